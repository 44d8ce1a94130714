// A polled source whose documents a test sets directly, with no web in between.
import { type Budget, PollableDocuments, type Pollable, Poller, Scheduler } from '@sluice/polling';
import type { State } from '@sluice/store';
import { createHash } from 'node:crypto';

export const SOURCE = 'web';
export const OBSERVATORY = { bodies: false, retention: 864e5, observations: 1e6 };

export interface Scripted {
  triples: readonly string[];
  skipped?: number;
  fault?: 'failed' | 'missing' | 'gone' | 'postponed';
  /** `lying`: its validators never change. `deaf`: they do, but every request that has some gets 304. */
  server?: 'honest' | 'lying' | 'deaf';
}

export interface Answer {
  url: string;
  isConditional: boolean;
  outcome: string;
  triples: readonly string[];
}

const STATUSES = { triples: 200, 'not-modified': 304, failed: 500, missing: 404, gone: 410 };

export const hashOf = (triples: readonly string[]) => createHash('md5').update(triples.join('\n')).digest('hex');

export function scriptedDocuments(state: State) {
  const script = {
    /** Those that are here are listed. */
    documents: new Map<string, Scripted>(),
    answers: [] as Answer[],
    warnings: [] as string[],
    /** Awaited before each answer. */
    onRequest: undefined as ((url: string) => unknown) | undefined,
    poller,
  };

  async function fetch(url: string, known: { etag?: string } | undefined, signal: AbortSignal) {
    await script.onRequest?.(url);
    signal.throwIfAborted();
    const { fault, skipped = 0, server = 'honest', triples: given } = script.documents.get(url) as Scripted;
    if (fault === 'postponed') return { outcome: fault, until: 0, exchanges: [] };
    const triples = [...new Set(given)].sort();
    const hash = hashOf(triples);
    const etag = server === 'lying' ? 'fixed' : hash;
    const outcome = fault ?? (known && (server === 'deaf' || known.etag === etag) ? 'not-modified' : 'triples');
    script.answers.push({ url, isConditional: known !== undefined, outcome, triples });
    const exchanges = [{ url, status: STATUSES[outcome], headers: {} }];
    return {
      outcome,
      exchanges,
      triples,
      malformed: Array(skipped).fill({ file: url, line: 1, reason: 'a triple term' }),
      graph: { triples, hash },
      validators: { url, etag },
      cause: 'It broke.',
    };
  }

  /** Each is like a new start of the service. */
  function poller({
    budget = { share: 1 } as Budget,
    strategy = 'adaptive',
    signal = new AbortController().signal,
    retentionMs = 864e5,
    adapt = (pollable: Pollable) => pollable,
  } = {}) {
    const common = { state, source: SOURCE, warn: (message: string) => void script.warnings.push(message) };
    const documents = new PollableDocuments({
      ...{ ...common, missingRounds: 2, observatory: OBSERVATORY },
      fetcher: { fetch, postponedUntil: () => undefined, postpone() {}, takePostponements: () => [] },
      urls: () => new Map([...script.documents.keys()].map((url) => [url, url])),
    });
    const scheduler = new Scheduler('documents', strategy);
    return new Poller({
      ...common,
      pollable: adapt(documents),
      scheduler,
      budget,
      signal,
      retentionMs,
      onChangeset() {},
    });
  }
  return script;
}
