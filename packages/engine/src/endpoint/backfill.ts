import { messageOf, SluiceError } from '@sluice/base';
import type { Feed, FeedRequest } from '@sluice/changesets';
import { FormerTriples, type SourceView, SourceAssertion } from '@sluice/evaluator';
import { HttpError } from '@sluice/http';
import type { Interest } from '@sluice/interests';
import type { Edit, FeedCursor } from '@sluice/rdf';
import type { Cohort, KeptTriples, State } from '@sluice/store';
import { type Edits, type EditsKind, SLICE_WEIGHT, slicesOf, spelled } from '../evaluation/edits.ts';
import { originOf } from '../origin/origin.ts';
import { additionsOf } from './first-fetch.ts';
import { type Notes, notesOf, type FeedSegment } from './notes.ts';
import { LAG_MS, RecentEdits } from './recent-edits.ts';
import { ExactTriples, withRoundedRemoved } from './rounding.ts';
import type { SourceEndpoint } from './source-endpoint.ts';

/**
 * After a batch, the next look-ups wait this long for each query that it sent, counting at most `MAX_QUERIES_COUNTED`.
 */
const MS_PER_QUERY = 1000;
const MAX_QUERIES_COUNTED = 4;

/**
 * Completes the edits of a cohort in source mode, which keeps no potentially interesting triples. For each addition, it
 * fetches the rest of that triple's solutions from the endpoint. Removals need nothing. It is reused between runs, and
 * must be dropped when the interests change or a run fails, since it would then know of edits that were not committed.
 *
 * An endpoint that is ahead of the feed does no lasting harm, since the feed later adds or removes each triple again.
 * An endpoint that is behind would, so its results are corrected with `RecentEdits`.
 */
export class Backfill {
  readonly assertion: SourceAssertion;
  readonly #state: State;
  readonly #cohort: number;
  readonly #former: FormerTriples;
  readonly #isWikibase: boolean;
  #endpoint: SourceEndpoint;
  #recent = new RecentEdits();
  #cursor: FeedCursor | undefined;
  #readyAt = 0;

  private constructor(assertion: SourceAssertion, state: State, cohort: Cohort, endpoint: SourceEndpoint) {
    this.assertion = assertion;
    this.#state = state;
    this.#cohort = cohort.id;
    this.#former = new FormerTriples(notesOf(cohort).former);
    this.#isWikibase = originOf(cohort).form === 'wikibase';
    this.#endpoint = endpoint;
  }

  static async create(
    interests: Iterable<Interest>,
    state: State,
    cohort: Cohort,
    endpoint: SourceEndpoint,
  ): Promise<Backfill> {
    return new Backfill(await SourceAssertion.create(interests), state, cohort, endpoint);
  }

  /** The JSON that must be committed with the cohort, along with the edits completed so far. */
  get notes(): string {
    return JSON.stringify({ unconfirmed: this.#recent.segments, former: this.#former.hashes } satisfies Notes);
  }

  /** How long look-ups would have to wait, if they were to begin now. */
  get pauseMs(): number {
    return Math.max(0, this.#readyAt - this.#endpoint.reader.connection.clock.now());
  }

  /** Starts a run, whose edits come after `cursor`, and whose look-ups go to `endpoint`. */
  resume(endpoint: SourceEndpoint, cursor: FeedCursor | undefined): void {
    this.#endpoint = endpoint;
    this.#cursor = cursor;
  }

  /** After a restart: reads again from the feed the recent edits, which the endpoint may still lack. */
  async restoreRecentEdits(
    cohort: Cohort,
    feed: Feed,
    request: FeedRequest,
    warn: (message: string) => void,
  ): Promise<void> {
    const [first, ...later] = (notesOf(cohort).unconfirmed ?? []).filter(({ time }) => Date.now() - time <= LAG_MS);
    const end = cohort.cursor;
    if (!first || !end) return;
    const recent = new RecentEdits();
    let { since, time } = first;
    try {
      for await (const { edits, position, bookmark } of feed.changesets({
        ...request,
        after: since,
        until: end.position,
      })) {
        while (later[0] && later[0].since?.position === since?.position) time = (later.shift() as FeedSegment).time;
        for await (const edit of spelled(withRoundedRemoved(edits, originOf(cohort)), request.literals)) {
          recent.add(edit, since, time);
          recent.expire(time);
        }
        since = { position, bookmark };
        if (position === end.position && bookmark === end.bookmark) break;
      }
      this.#recent = recent;
    } catch (error) {
      // The feed may have dropped the changesets before the state's position. That must not stop it from going on.
      const isLasting = error instanceof HttpError ? error.code === 'http-not-found' : error instanceof SluiceError;
      if (!isLasting) throw error;
      warn(`The last changesets cannot be read again, so the endpoint is trusted to have them. ${messageOf(error)}`);
    }
  }

  /**
   * Yields the edits up to `cursor`, plus the triples of the solutions that they bring, minus additions that nothing
   * needs.
   */
  async *complete(edits: Edits, cursor: FeedCursor | undefined, kind: EditsKind): AsyncGenerator<Edit> {
    const { clock } = this.#endpoint.reader.connection;
    const read = <Result>(work: (kept: KeptTriples) => Result) =>
      this.#state.read((tables) => work(tables.kept(this.#cohort)));
    const neededFor = this.assertion.forTransaction({ read, former: kind === 'initial' ? undefined : this.#former });
    const exact = this.#isWikibase ? new ExactTriples(read) : undefined;
    const endpoint = this.#endpoint;
    const sentBefore = endpoint.reader.queries;
    let pause: Promise<void> | undefined;
    const ask: SourceView['ask'] = async (join) => {
      if (kind === 'batch' && this.pauseMs > 0) {
        pause ??= clock.sleep(this.pauseMs, endpoint.reader.callOptions.signal);
        await pause;
      }
      const answer = await endpoint.ask(join);
      return exact ? { ...answer, triples: await exact.inPlaceOf(answer.triples) } : answer;
    };
    const started = Math.max(clock.now(), this.#readyAt);

    for await (const slice of slicesOf(edits, SLICE_WEIGHT)) {
      const recent = kind === 'initial' ? new RecentEdits() : this.#recent;
      recent.expire(Date.now());
      for (const edit of slice) recent.add(edit, this.#cursor, Date.now());
      const found = await neededFor(slice, {
        ask,
        added: (shape) => recent.added(shape),
        isGone: (triple) => recent.isGone(triple),
      });
      const added = new Set(slice.flatMap((edit) => (edit.action === 'add' ? edit.triples : [])));
      yield* additionsOf(
        [...found].filter((triple) => !added.has(triple)),
        this.#isWikibase,
      );
      for (const edit of slice) {
        const needed =
          edit.action === 'add' ? { ...edit, triples: edit.triples.filter((triple) => found.has(triple)) } : edit;
        exact?.track(needed);
        yield needed;
      }
    }
    this.#cursor = cursor;
    const sent = Math.min(endpoint.reader.queries - sentBefore, MAX_QUERIES_COUNTED);
    if (kind === 'batch' && sent > 0) this.#readyAt = started + sent * MS_PER_QUERY;
  }
}
