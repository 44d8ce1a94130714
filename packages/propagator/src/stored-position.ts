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

/**
 * A literal that records a graph's position: the id of the state that wrote it, and a log entry for each subscription.
 */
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

/**
 * The last log entry that a mark proves delivered. It is 0 for another state's mark, or for an entry that was never
 * sent.
 */
export function entryIn(mark: Mark, stateId: string, { name, attempted }: Delivery): number {
  const found = parsed(mark);
  const entry = Number(found.entries.get(name));
  return found.stateId === stateId && Number.isInteger(entry) && entry > 0 && entry <= attempted ? entry : 0;
}

/**
 * Reads and writes the marks with which a store records, in a separate graph, how far a target graph has got.
 *
 * Every request writes a mark along with its triples, and an attempt leaves only the mark of its last request. A
 * request that is applied late thus brings an old mark back, as a restored backup does. In both cases, everything that
 * has changed since the oldest mark is delivered again.
 */
export class StoredPosition {
  readonly #store: StoreConnection;
  readonly #subject: Term;

  constructor(store: StoreConnection) {
    this.#store = store;
    this.#subject = store.givenGraph ?? DEFAULT_GRAPH;
  }

  /**
   * Reads the marks, and whether the graph lacks the `sentinel`, a delivered triple: then it was emptied while its
   * marks stayed. Marks of other states count only if they name one of these subscriptions, since this state then takes
   * over from an earlier one.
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
   * The marks for an attempt that goes from `from` to the newest entries. A late request may bring a mark back at any
   * moment, and that mark must not be deleted unseen. So an attempt of several requests deletes the marks that it
   * `found` before it sends any triple, and at its end deletes only its own start mark, which is unique.
   */
  requestMarks(stateId: string, from: readonly Delivery[], found: readonly Mark[]): RequestMarks {
    const start = markOf(stateId, from, 'delivered', randomBytes(6).toString('hex'));
    const end = markOf(stateId, from, 'newest');
    let isOpen = false;
    return {
      forIntermediateRequest: async () => {
        if (!isOpen) {
          const { unanswered } = this.#store;
          await writePosition(this.#store, this.#write(start, found));
          // An unanswered copy of that request may still be applied. Only a new attempt could recognise it as late.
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

  /** The new mark is inserted before the others are deleted, since not every store applies a request atomically. */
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
