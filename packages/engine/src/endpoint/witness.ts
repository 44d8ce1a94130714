import type { Feed } from '@sluice/changesets';
import { needOfLocalTriples, type SourceAssertion, weightOf } from '@sluice/evaluator';
import type { Interest } from '@sluice/interests';
import { type Edit, type Place, type Shape, UsageError } from '@sluice/rdf';
import type { Cohort } from '@sluice/store';
import { type Edits, slicesOf } from '../edits.ts';
import { additionOf } from './first-fetch.ts';
import { type Notes, notesOf } from './notes.ts';
import type { SourceEndpoint } from './source-endpoint.ts';

/** How far an endpoint may be behind its feed: in time, and in the weight of edits, about 50,000 triples. */
const LAG_MS = 5 * 60_000;
const LAG_WEIGHT = 10_000_000;
const SLICE_WEIGHT = 2_000_000;
const SHORTEST_PAUSE_MS = 1000;

/** Refuses to keep only the replicas where an endpoint could not stand in for the rest. */
export function checkForSource(interests: ReadonlyMap<string, Interest>, endpoint: string | undefined): void {
  const mode = 'With the potentially interesting triples at the source';
  if (endpoint === undefined) throw new UsageError('endpoint-absent', `${mode}, Sluice needs its SPARQL endpoint.`);
  for (const [name, interest] of interests) {
    const need = needOfLocalTriples(interest);
    if (need === undefined) continue;
    throw new UsageError('interest-unsupported', `${mode}, "${name}" cannot be kept: ${need}. Keep them locally.`);
  }
}

interface Recent {
  readonly edit: Edit;
  readonly weight: number;
  /** A place in the feed that is before the edit. */
  readonly since: Place | undefined;
  readonly time: number;
}

/**
 * Stands in for the potentially interesting triples of a cohort that keeps only its replicas. Removals need nothing
 * more. For additions, the endpoint supplies the rest of their solutions.
 *
 * An endpoint that is ahead does no harm: the feed later has the last word on each triple. One that is behind does,
 * so recent edits are asked about again, which is safe because any tail of the edits can be applied twice.
 */
export class Witness {
  readonly assertion: SourceAssertion;
  endpoint: SourceEndpoint;
  #recent: Recent[] = [];
  #weight = 0;
  #place: Place | undefined;
  #askedAt = Date.now();

  constructor(assertion: SourceAssertion, endpoint: SourceEndpoint, place: Place | undefined) {
    this.assertion = assertion;
    this.endpoint = endpoint;
    this.#place = place;
  }

  /** What the state must remember along with the edits completed so far. */
  get notes(): string | null {
    const [first, last] = [this.#recent[0], this.#recent.at(-1)];
    return first && last
      ? JSON.stringify({ unconfirmed: { since: first.since, time: last.time } } satisfies Notes)
      : null;
  }

  /** Reads again the edits that an earlier process left unconfirmed. */
  async recall(cohort: Cohort, feed: Feed, wanted: readonly Shape[]): Promise<void> {
    const { unconfirmed } = notesOf(cohort);
    if (!unconfirmed || !cohort.place) return;
    this.#askedAt = 0;
    let { since } = unconfirmed;
    for await (const { edits, ...place } of feed.changesets({ after: since, until: cohort.place.position, wanted })) {
      for await (const edit of edits) this.#keep(edit, since, unconfirmed.time);
      since = place;
      if (place.position === cohort.place.position && place.bookmark === cohort.place.bookmark) break;
    }
  }

  /** The edits up to `place`, with the triples of the solutions that they bring, and without other additions. */
  async *complete(edits: Edits, place: Place | undefined, areChanges: boolean): AsyncGenerator<Edit> {
    for await (const slice of slicesOf(edits, SLICE_WEIGHT)) {
      if (areChanges) for (const edit of slice) this.#keep(edit, this.#place, Date.now());
      const added = slice.flatMap((edit) => (edit.action === 'add' ? edit.triples : []));
      const found = await this.assertion.using(added, this.endpoint.lookUp);
      const own = new Set(added);
      yield additionOf([...found].filter((triple) => !own.has(triple)));
      for (const edit of slice) {
        yield edit.action === 'add' ? { ...edit, triples: edit.triples.filter((triple) => found.has(triple)) } : edit;
      }
    }
    this.#place = place;
  }

  /** Has `apply` take the recent edits again, if that is due: soon after the feed falls quiet, then ever more rarely. */
  async askAgain(apply: (edits: Edit[], place: Place | undefined) => Promise<unknown>): Promise<void> {
    const now = Date.now();
    const [first, last] = [this.#recent[0], this.#recent.at(-1)];
    if (!first || !last) return;
    const quietMs = now - last.time;
    const isDue = quietMs >= SHORTEST_PAUSE_MS && now - this.#askedAt >= Math.max(SHORTEST_PAUSE_MS, quietMs / 3);
    const isAboutToBeForgotten = now - first.time > 1.25 * LAG_MS || this.#weight > 2 * LAG_WEIGHT;
    if (!isDue && !isAboutToBeForgotten && this.#askedAt > 0) return;
    const edits = this.#recent.map(({ edit }) => ({ ...edit, malformed: [], statements: 0 }));
    this.#forget(({ time }) => now - time > LAG_MS || this.#weight > LAG_WEIGHT);
    await apply(edits, this.#place);
    this.#askedAt = now;
  }

  #keep(edit: Edit, since: Place | undefined, time: number): void {
    const weight = weightOf(edit);
    if (weight === 0 && edit.holder === undefined) return;
    this.#recent.push({ edit, weight, since, time });
    this.#weight += weight;
    // So far back, it is the feed's reader that is behind.
    this.#forget(() => this.#weight > 3 * LAG_WEIGHT);
  }

  #forget(isOld: (recent: Recent) => boolean): void {
    for (let first = this.#recent[0]; first && isOld(first); first = this.#recent[0]) {
      this.#weight -= first.weight;
      this.#recent.shift();
    }
  }
}
