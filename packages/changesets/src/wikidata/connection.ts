import { setImmediate } from 'node:timers/promises';
import { type HttpClient, HttpError } from '@sluice/http';
import { SluiceError, UsageError } from '@sluice/rdf';
import type { EventSourceMessage } from 'eventsource-parser';
import { notAFile, successful } from '../files/downloader.ts';
import { scopeWithin } from '../lifetime.ts';

interface Subscription {
  readonly url: string;
  readonly lastEventId?: string;
  /** How long a silence means that there is no more for now. */
  readonly quietMs: number;
  readonly signal: AbortSignal;
}

/** Kafka's messages are of 4 MB at most. */
const MAX_EVENT_MB = 64;
/** The server has to find its place before it can send the first event. */
const FIRST_EVENT_FACTOR = 5;
const KEEP_ALIVE = /^(:.*\r?\n|\r?\n){1,4}$/;

/** Undefined if `work` takes longer. A busy process looks at its sockets once more before it says so. */
async function within<Result>(delayMs: number, work: Promise<Result>): Promise<Result | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(setImmediate(undefined)), delayMs);
  });
  try {
    return await Promise.race([work, silence]);
  } finally {
    clearTimeout(timer);
  }
}

/** The server-sent events of one connection, until the server closes it or falls silent. */
export async function* messagesOf(
  client: HttpClient,
  { url, lastEventId, quietMs, signal: outer }: Subscription,
): AsyncGenerator<EventSourceMessage, 'closed' | 'quiet'> {
  const { createParser } = await import('eventsource-parser');
  const { signal, end } = scopeWithin(outer);
  try {
    const headers = { accept: 'text/event-stream', ...(lastEventId && { 'last-event-id': lastEventId }) };
    const response = await successful(await client.request(url, { headers, signal }));
    const type = response.headers['content-type'] ?? '';
    if (type.includes('html')) throw notAFile(response.url, 'events');
    if (!/^text\/event-stream/i.test(type)) {
      throw new UsageError('not-a-feed', `${response.url} is not a stream of server-sent events.`);
    }
    const messages: EventSourceMessage[] = [];
    const parser = createParser({
      maxBufferSize: MAX_EVENT_MB * 2 ** 20,
      onEvent: (message) => messages.push(message),
      onError({ type: fault }) {
        if (fault !== 'max-buffer-size-exceeded') return;
        throw new SluiceError('event-too-large', `${response.url} sent an event of over ${MAX_EVENT_MB} MB.`);
      },
    });
    const decoder = new TextDecoder();
    const body = response.stream();
    for (let patienceMs = FIRST_EVENT_FACTOR * quietMs, hasBegun = false; ;) {
      const askedAt = performance.now();
      const next = await within(patienceMs, body.next());
      if (!next) return 'quiet';
      if (next.done) return 'closed';
      const text = decoder.decode(next.value, { stream: true });
      parser.feed(text);
      hasBegun ||= messages.length > 0;
      if (messages.length === 0 && KEEP_ALIVE.test(text)) patienceMs -= performance.now() - askedAt;
      else if (hasBegun) patienceMs = quietMs;
      for (const message of messages.splice(0)) {
        outer.throwIfAborted();
        if (message.event === 'error') {
          throw new HttpError('stream-error', `${response.url} reported an error.`, { transient: true });
        }
        if ((message.event ?? 'message') === 'message') yield message;
      }
    }
  } finally {
    end();
  }
}
