import { codeOf, SluiceError } from '@sluice/base';
import { HttpError } from '@sluice/http';
import { isLiteral, literal, type Term, termsOf, type Triple, tripleOf, valueOf } from '@sluice/rdf';
import type { Delivery } from '@sluice/store';
import { randomBytes } from 'node:crypto';
import { type Operations, POSITION_GRAPH } from './sparql-writer.ts';
import type { StoreConnection } from './store-connection.ts';
import { noNamedGraphs } from './store-errors.ts';
import type { RequestMarks } from './store-writer.ts';
import { goalEntryOf } from './target.ts';

export const POSITION_PREDICATE = '<urn:sluice:position>';
const DEFAULT_GRAPH = '<urn:sluice:default-graph>';

/** A graph's position, as a literal: the state that wrote it, and an entry for each subscription. */
export type Mark = Term;

export function markOf(stateId: string, deliveries: readonly Delivery[], side: 'delivered' | 'newest', tag = ''): Mark {
  const entries = deliveries.map((delivery): [string, string] => [
    delivery.name,
    String(side === 'newest' ? goalEntryOf(delivery) : delivery.delivered),
  ]);
  return literal(`${stateId} ${new URLSearchParams(entries).toString()} ${tag}`.trimEnd());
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
 * Every request writes a mark along with its triples, and a round leaves only the mark of its last request. So a
 * request that lands late brings an old mark back, just as a restored backup does, and one remedy serves both: all
 * that has changed since the oldest mark is delivered again.
 */
export class StoredPosition {
  readonly #store: StoreConnection;
  readonly #subject: Term;

  constructor(store: StoreConnection) {
    this.#store = store;
    this.#subject = store.givenGraph ?? DEFAULT_GRAPH;
  }

  /**
   * Marks of other states count only if they name one of these subscriptions: that is an earlier run, which this one
   * takes over from. The `sentinel` is a delivered triple. It shows whether the graph was emptied behind its marks.
   */
  async read(
    stateId: string,
    deliveries: readonly Delivery[],
    sentinel: Triple | undefined,
  ): Promise<{ marks: Mark[]; lacksSentinel: boolean }> {
    await this.#store.detectDialect();
    const selecting = this.#store.select(({ inGraph, term }) => {
      const marks = `{ ${inGraph(POSITION_GRAPH, `${term(this.#subject)} ${POSITION_PREDICATE} ?mark`)} }`;
      if (!sentinel) return `SELECT ?mark WHERE ${marks}`;
      // The object is left open, since the store may spell it otherwise.
      const seen = inGraph(this.#store.graph, `${termsOf(sentinel).slice(0, 2).join(' ')} ?seen`);
      return `SELECT ?mark ?seen WHERE { ${marks} UNION { SELECT ?seen WHERE { ${seen} } LIMIT 1 } }`;
    });
    const solutions = await selecting.catch(async (error: unknown) => {
      const isAboutGraphs = codeOf(error) === 'target-no-queries' && !(await this.#store.hasNamedGraphs());
      throw isAboutGraphs ? noNamedGraphs(this.#store.givenGraph !== undefined) : error;
    });
    const isRelevant = (mark: Mark): boolean => {
      const found = parsed(mark);
      return found.stateId === stateId || deliveries.some(({ name }) => found.entries.has(name));
    };
    return {
      marks: solutions.flatMap(({ mark }) => (mark && isLiteral(mark) && isRelevant(mark) ? mark : [])),
      lacksSentinel: sentinel !== undefined && !solutions.some(({ seen }) => seen),
    };
  }

  /**
   * Marks a round that goes from `from` to the newest entries. A late request may bring a mark back at any moment, and
   * that must not be wiped out unseen. So a round of several requests deletes the marks that it `found` before it sends
   * any triple, and at its end only its own, which no other round shares.
   */
  requestMarks(stateId: string, from: readonly Delivery[], found: readonly Mark[]): RequestMarks {
    const start = markOf(stateId, from, 'delivered', randomBytes(6).toString('hex'));
    const end = markOf(stateId, from, 'newest');
    let isOpen = false;
    return {
      forEarlierRequest: async () => {
        if (!isOpen) {
          const { unanswered } = this.#store;
          await writePosition(this.#store, this.#write(start, found));
          // A copy of that request may be under way. Another round would know it for a late one, and this one cannot.
          if (this.#store.unanswered > unanswered) {
            throw new HttpError('target-unconfirmed', 'A request went unanswered.', { transient: true });
          }
        }
        isOpen = true;
        return this.#write(start);
      },
      forLastRequest: (sparql) => this.#write(end, isOpen ? [start] : found)(sparql),
      sendFinalMark: () => writePosition(this.#store, this.#write(end, isOpen ? [start] : found)),
    };
  }

  /** The new mark is in before the others go, since not every store applies a request as a whole. */
  #write(mark: Mark, replaced: readonly Mark[] = []): Operations {
    const tripleFor = (one: Mark): Triple => tripleOf(this.#subject, POSITION_PREDICATE, one);
    const others = [...new Set(replaced)].filter((other) => other !== mark);
    return ({ data }) => [
      ...data('INSERT', POSITION_GRAPH, [tripleFor(mark)]),
      ...data('DELETE', POSITION_GRAPH, others.map(tripleFor)),
    ];
  }
}

export async function writePosition(store: StoreConnection, operations: Operations): Promise<void> {
  const rejection = await store.updateConfirmed(operations);
  if (!rejection) return;
  const advice = `Let this user write to the graph ${POSITION_GRAPH}, or do without it: --no-target-position.`;
  throw new SluiceError(
    'target-no-position',
    `The store will not take Sluice's position (${rejection.reason}). ${advice}`,
  );
}
