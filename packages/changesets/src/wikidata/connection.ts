// One connection to a stream of server-sent events.
import { MEGABYTE, SluiceError, UsageError } from '@sluice/base';
import { type HttpClient, HttpError, type HttpResponse } from '@sluice/http';
import type { EventSourceMessage } from 'eventsource-parser';
import { requireOk, unexpectedWebPage } from '../files/downloader.ts';
import { formatTime } from '../times.ts';

interface ConnectionRequest {
  /** Where to begin, unless there is a `lastEventId`. */
  readonly since: number;
  readonly lastEventId?: string;
  /** A connection that carries no byte for so long is dead, and fails. */
  readonly timeoutMs?: number;
  /** The only way to close the connection. */
  readonly signal: AbortSignal;
}

export interface Connection {
  /** How far the server's clock is ahead of this machine's. */
  readonly clockOffsetMs: number;
  /** When the connection was opened, by the server's clock. */
  readonly openedAt: number;
  /**
   * The events of each network read. The list is empty if only a part of an event has come. Heartbeats yield nothing.
   */
  readonly arrivals: AsyncIterator<EventSourceMessage[], void>;
}

/** Kafka's messages are of 4 MB at most. */
const MAX_EVENT_MB = 64;
const HEARTBEATS = /^(:.*\r?\n|\r?\n){1,100}$/;
/** The header `Date` has whole seconds, and takes a while to arrive. */
const CLOCK_TOLERANCE_MS = 5000;

export async function connect(client: HttpClient, stream: URL, request: ConnectionRequest): Promise<Connection> {
  const { since, lastEventId, timeoutMs, signal } = request;
  const url = new URL(stream);
  if (lastEventId === undefined) url.searchParams.set('since', formatTime(since));
  const headers = { accept: 'text/event-stream', ...(lastEventId && { 'last-event-id': lastEventId }) };
  const response = await requireOk(await client.request(url.href, { headers, timeoutMs, signal }));
  const type = response.headers['content-type'] ?? '';
  if (type.includes('html')) throw unexpectedWebPage(response.url, 'events');
  if (!/^text\/event-stream/i.test(type)) {
    throw new UsageError('not-a-feed', `${response.url} is not a stream of server-sent events.`);
  }
  const difference = Date.parse(response.headers.date ?? '') - Date.now();
  const clockOffsetMs = Math.abs(difference) > CLOCK_TOLERANCE_MS ? difference : 0;
  return { clockOffsetMs, openedAt: Date.now() + clockOffsetMs, arrivals: arrivalsOf(response) };
}

async function* arrivalsOf(response: HttpResponse): AsyncGenerator<EventSourceMessage[], void> {
  const { createParser } = await import('eventsource-parser');
  const messages: EventSourceMessage[] = [];
  let failure: Error | undefined;
  const parser = createParser({
    maxBufferSize: MAX_EVENT_MB * MEGABYTE,
    onEvent(message) {
      const { event = 'message' } = message;
      if (event === 'message' && !failure) messages.push(message);
      if (event !== 'error') return;
      failure ??= new HttpError('stream-error', `${response.url} reported an error.`, { transient: true });
    },
    onError({ type }) {
      if (type !== 'max-buffer-size-exceeded') return;
      failure ??= new SluiceError('event-too-large', `${response.url} sent an event of over ${MAX_EVENT_MB} MB.`);
    },
  });
  const decoder = new TextDecoder();
  for await (const bytes of response.stream()) {
    const text = decoder.decode(bytes, { stream: true });
    parser.feed(text);
    if (messages.length > 0 || !HEARTBEATS.test(text)) yield messages.splice(0);
    if (failure) throw failure;
  }
}
