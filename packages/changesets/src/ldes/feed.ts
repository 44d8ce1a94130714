import { withoutRepeats } from '@sluice/base';
import type { Changeset, FeedCursor } from '@sluice/rdf';
import { openChecked } from '../feed-helpers.ts';
import type { Feed, FeedOptions, FeedRequest } from '../feed.ts';
import { timeOfPosition } from '../times.ts';
import type { LdesBookmark } from './frontier.ts';
import { PageFetcher } from './page-fetcher.ts';
import { gapIn } from './retention.ts';
import { notARoot, RootFinder, type RootNode } from './root.ts';
import { Synchronization } from './synchronization.ts';

/**
 * The feed of a Linked Data Event Stream. Each call finds the root again, and makes one `Synchronization` run through
 * the pages. Positions are times, and the bookmark lists the pages that may still change. The library `ldes-client` is
 * not used, since it keeps its progress in a database of its own, which cannot be committed with the replica.
 */
class LdesFeed implements Feed {
  readonly identity: string;
  readonly beginsWhole = true;
  pollIntervalMs: number | undefined;
  readonly #options: FeedOptions;
  readonly #pages: PageFetcher;
  #roots: RootFinder;
  #lastArrival = 0;
  #synchronizedAt: number | undefined;

  constructor(options: FeedOptions) {
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#pages = new PageFetcher(options);
    this.#roots = new RootFinder(this.#pages);
    this.identity = `ldes ${this.#pages.entry}`;
  }

  async root(): Promise<RootNode> {
    const root = await this.#roots.find();
    this.pollIntervalMs = root.rules.pollIntervalMs;
    return root;
  }

  async *changesets(request: FeedRequest): AsyncGenerator<Changeset> {
    const { after, strict = false } = request;
    const until = request.until === undefined ? Infinity : this.#timeOf(request.until);
    const position = after && this.#timeOf(after.position);
    // Runs are numbered by the clock. With a counter in the bookmark, cohorts that began at different times could never
    // be merged.
    const arrival = Math.max(Date.now(), this.#lastArrival + 1);
    this.#lastArrival = arrival;
    const saved = bookmarkIn(request, position);
    if (this.#pages.asFormat1 !== (saved.isFormat1 ?? false)) {
      // The pages that were kept have the other spelling.
      this.#pages.asFormat1 = saved.isFormat1 ?? false;
      this.#roots = new RootFinder(this.#pages);
    }
    const root = await this.root();
    this.#checkRoot(root, saved);
    // After --moved, the pages are found again at the new address. Taking a member twice does no harm.
    const open = saved.open.every(([url]) => this.#pages.isElsewhere(url)) ? [] : saved.open;
    const start = { saved: { ...saved, open }, position, until, strict, arrival, synchronizedAt: this.#synchronizedAt };
    yield* new Synchronization(this.#pages, root, this.#options, start).changesets();
    if (until === Infinity) this.#synchronizedAt = arrival;
  }

  /**
   * Judges by the retention policy alone. Only a run through all pages would show whether the view has more than it
   * promises.
   */
  async checkReach(after: FeedCursor | undefined): Promise<{ oldest?: number }> {
    const { retention } = await this.root();
    if (!after || !retention) return {};
    const now = Date.now();
    const progress = { position: this.#timeOf(after.position), synchronizedAt: undefined, reachesBack: false };
    const gap = gapIn(retention, progress, now);
    if (gap) this.#options.warn(`The retention policy of ${this.#pages.entry} ${gap}`);
    const oldest = retention.changesSince(now);
    return retention.changesSince(now + 1) > oldest ? { oldest } : {};
  }

  compare(a: string, b: string): number {
    return this.#timeOf(a) - this.#timeOf(b);
  }

  close(): Promise<void> {
    return this.#pages.close();
  }

  /** Format 1 began at any page, and without the stream's own description. Such a state goes on, with a warning. */
  #checkRoot({ isProbablyInnerPage, isDescribedElsewhere }: RootNode, { isFormat1 }: LdesBookmark): void {
    const { entry } = this.#pages;
    if (isProbablyInnerPage && !isFormat1) throw notARoot(entry);
    if (!isFormat1 || !(isProbablyInnerPage || isDescribedElsewhere)) return;
    const problem = `An earlier release began this state at ${entry}, which does not describe the stream`;
    this.#options.warn(
      `${problem}, so old versions may be in the replica. To be exact, build it again with --rebuild.`,
    );
  }

  #timeOf(position: string): number {
    return timeOfPosition(position, this.#pages.entry);
  }
}

/** A Kafka topic has a bookmark but no cohort, so the bookmark itself must show that it began in format 1. */
function bookmarkIn({ after, asFormat1 }: FeedRequest, position: number | undefined): LdesBookmark {
  if (after?.bookmark === undefined) return { covered: position, isFormat1: asFormat1 || undefined, open: [] };
  const saved = JSON.parse(after.bookmark) as LdesBookmark;
  return saved.rules === undefined ? { ...saved, isFormat1: true } : saved;
}

export const openLdes = (options: FeedOptions): Promise<Feed> =>
  openChecked(new LdesFeed(options), (feed) => feed.root());
