import { isLiteral, literal, type Term, type Triple, tripleOf, valueOf } from '@sluice/rdf';
import type { Delivery } from '@sluice/store';
import type { StoreConnection } from './store-connection.ts';
import { type Operations, POSITION_GRAPH } from './syntax.ts';

export const POSITION_PREDICATE = '<urn:sluice:position>';
const DEFAULT_GRAPH = '<urn:sluice:default-graph>';

/** A graph's position, as a literal: the state that wrote it, and an entry for each subscription. */
export type Mark = Term;

export function markOf(stateId: string, deliveries: readonly Delivery[], side: 'delivered' | 'newest'): Mark {
  const entries = deliveries.map((delivery): [string, string] => [delivery.name, String(delivery[side])]);
  return literal(`${stateId} ${new URLSearchParams(entries).toString()}`);
}

function parsed(mark: Mark): { stateId: string; entries: URLSearchParams } {
  const [stateId = '', entries] = valueOf(mark).split(' ');
  return { stateId, entries: new URLSearchParams(entries) };
}

/** The last entry that a mark vouches for. Another state's entries, or ones that this state never sent, are no proof. */
export function entryIn(mark: Mark, stateId: string, { name, attempted }: Delivery): number {
  const found = parsed(mark);
  const entry = Number(found.entries.get(name));
  return found.stateId === stateId && Number.isInteger(entry) && entry > 0 && entry <= attempted ? entry : 0;
}

/**
 * The position that a store keeps of one graph, in a graph of its own.
 *
 * Every request writes a mark along with its triples, and the last of a round deletes all marks but its own. So a
 * request that lands late brings an old mark back, just as a restored backup does, and one remedy serves both: all
 * that has changed since the oldest mark is delivered again.
 */
export class Position {
  readonly #store: StoreConnection;
  readonly #subject: Term;

  constructor(store: StoreConnection) {
    this.#store = store;
    this.#subject = store.graph ?? DEFAULT_GRAPH;
  }

  /**
   * Marks of other states count only if they name one of these subscriptions: that is an earlier run, which this one
   * takes over from. The `witness` is a delivered triple, which shows whether the graph was emptied behind its marks.
   */
  async read(
    stateId: string,
    deliveries: readonly Delivery[],
    witness: Triple | undefined,
  ): Promise<{ marks: Mark[]; lacksWitness: boolean }> {
    const solutions = await this.#store.select(({ inGraph, term, triple }) => {
      const marks = inGraph(POSITION_GRAPH, `${term(this.#subject)} ${POSITION_PREDICATE} ?mark`);
      const seen = witness ? ` UNION { ${inGraph(this.#store.graph, triple(witness))} BIND(1 AS ?seen) }` : '';
      return `SELECT * WHERE { { ${marks} }${seen} }`;
    });
    const concernsUs = (mark: Mark): boolean => {
      const found = parsed(mark);
      return found.stateId === stateId || deliveries.some(({ name }) => found.entries.has(name));
    };
    return {
      marks: solutions.flatMap(({ mark }) => (mark && isLiteral(mark) && concernsUs(mark) ? mark : [])),
      lacksWitness: witness !== undefined && !solutions.some(({ seen }) => seen),
    };
  }

  /** The new mark is in before the others go, since not every store applies a request as a whole. */
  write(mark: Mark, replaced: readonly Mark[] = []): Operations {
    const tripleFor = (one: Mark): Triple => tripleOf(this.#subject, POSITION_PREDICATE, one);
    const others = [...new Set(replaced)].filter((other) => other !== mark);
    return ({ data }) => [
      ...data('INSERT', POSITION_GRAPH, [tripleFor(mark)]),
      ...data('DELETE', POSITION_GRAPH, others.map(tripleFor)),
    ];
  }
}
