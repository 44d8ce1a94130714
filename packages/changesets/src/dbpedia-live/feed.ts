import { setMaxListeners } from 'node:events';
import { type Changeset, UsageError } from '@sluice/rdf';
import type { Feed, FeedOptions, FeedRequest } from '../feed.ts';
import type { Folder } from '../files/folder.ts';
import { openFolder } from '../files/open-folder.ts';
import { comparePositions, isDated, parsePosition, type Position } from './position.ts';
import { Reading } from './reading.ts';
import { type Survey, survey } from './survey.ts';

const DATED_EXAMPLE = '2014-10-02-21-000009';
const FLAT_EXAMPLE = '000009';
const MAX_REMEMBERED_WARNINGS = 1000;

/** A feed that is polled meets the same oddity every time. */
function withoutRepeats(warn: FeedOptions['warn']): FeedOptions['warn'] {
  const said = new Set<string>();
  return (message) => {
    if (said.has(message)) return;
    if (said.size === MAX_REMEMBERED_WARNINGS) said.clear();
    said.add(message);
    warn(message);
  };
}

/** A signal that follows `outer`, and that `end` aborts, so that nothing which was started ahead outlives its call. */
function scopeWithin(outer: AbortSignal | undefined): { signal: AbortSignal; end(): void } {
  outer?.throwIfAborted();
  const controller = new AbortController();
  const end = (): void => {
    outer?.removeEventListener('abort', end);
    controller.abort(outer?.reason);
  };
  outer?.addEventListener('abort', end);
  setMaxListeners(0, controller.signal);
  return { signal: controller.signal, end };
}

class DbpediaLiveFeed implements Feed {
  readonly identity: string;
  readonly #folder: Folder;
  readonly #options: FeedOptions;
  readonly #lifetime: ReturnType<typeof scopeWithin>;
  #dated: boolean | undefined;

  constructor(options: FeedOptions) {
    this.#folder = openFolder(options.location, options);
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#lifetime = scopeWithin(options.signal);
    this.identity = `dbpedia-live ${this.#folder.location}`;
  }

  async survey(): Promise<Survey> {
    const top = await survey(this.#folder, this.#options.warn, this.#lifetime.signal);
    this.#dated = top.dated ?? this.#dated;
    return top;
  }

  async *changesets(request: FeedRequest): AsyncGenerator<Changeset> {
    const top = await this.survey();
    const after = request.after && this.#positionOf(request.after.position);
    const until = request.until === undefined ? undefined : this.#positionOf(request.until, after);
    const { signal, end } = scopeWithin(this.#lifetime.signal);
    try {
      yield* new Reading(this.#folder, { ...this.#options, signal }, top, request, { after, until }).changesets();
    } finally {
      end();
    }
  }

  compare(a: string, b: string): number {
    const first = this.#positionOf(a);
    return comparePositions(first, this.#positionOf(b, first));
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#folder.close();
  }

  /** Where the feed has not shown its layout, two positions must at least agree with each other. */
  #positionOf(text: string, other?: Position): Position {
    const position = parsePosition(text);
    const dated = this.#dated ?? (other && isDated(other));
    if (position && isDated(position) === (dated ?? isDated(position))) return position;
    const example = dated === undefined ? `${DATED_EXAMPLE} or ${FLAT_EXAMPLE}` : dated ? DATED_EXAMPLE : FLAT_EXAMPLE;
    const problem = `${JSON.stringify(text)} is not a position in ${this.#folder.location}`;
    throw new UsageError('bad-position', `${problem}. Its positions look like ${example}.`);
  }
}

/** Looks at the feed once, so that a wrong location is reported before any long work begins. */
export async function openDbpediaLive(options: FeedOptions): Promise<Feed> {
  const feed = new DbpediaLiveFeed(options);
  try {
    await feed.survey();
    return feed;
  } catch (error) {
    await feed.close();
    throw error;
  }
}
