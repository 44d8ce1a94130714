// Standard Webhooks: https://www.standardwebhooks.com
import { codeOf, messageOf, RetryingTask, SluiceError } from '@sluice/base';
import { HttpClient } from '@sluice/http';
import type { Tables } from '@sluice/store';
import { createHmac } from 'node:crypto';
import { unescape } from 'node:querystring';
import type { Webhook } from '../configuration/settings.ts';
import { positionOf } from '../positions.ts';
import type { Seal } from '../secrets.ts';
import { lastingIdOf, REPLICAS, type Topic, type TopicKind } from '../topics.ts';
import type { Context } from './context.ts';

/** A message is signed whole, and so is held in memory. */
const LONGEST_MESSAGE = 8_000_000;
const TIMEOUT_MS = 15_000;
const LONGEST_DELAY_MS = 60_000;
/** Progress is saved this often. A message that was sent since comes again after a crash, with the same id. */
const SAVING_MS = 200;

interface Message {
  readonly id: string;
  readonly entry: number;
  readonly body: string;
}

interface Hook {
  readonly sealed: string;
  readonly about: Readonly<Record<string, string>>;
  readonly task: RetryingTask;
  readonly end: AbortController;
  notified: number;
  error: string | null;
}

/** The next entry as a change, or else word that the replica or the result must be downloaded. */
function messageAfter(tables: Tables, topic: Topic, after: number): Message | undefined {
  const { kind, id } = topic;
  const hooked = kind.hooked(tables, id);
  if (!hooked || hooked.isPaused) return undefined;
  const message = (type: 'changed' | 'download', entry: number, time: number, data?: object): Message => ({
    id: `msg_${tables.deliveries.stateId()}_${lastingIdOf(tables, topic)}_${entry}`,
    entry,
    body: JSON.stringify({
      type: `${kind.noun}.${type}`,
      timestamp: new Date(time).toISOString(),
      data: { position: positionOf(entry), ...data },
    }),
  });
  const log = kind.log(tables);
  if (!log.reaches(id, after)) return message('download', hooked.entry, Date.now());
  const [next] = log.entries(id, after, 1);
  if (!next) return undefined;
  let [removed, added, size] = [[] as unknown[], [] as unknown[], 0];
  for (let number = 0, piece; (piece = log.piece(id, next.entry, number)); number++) {
    size += JSON.stringify(piece).length;
    if (size > LONGEST_MESSAGE) return message('download', next.entry, next.time);
    [removed, added] = [removed.concat(piece.removed), added.concat(piece.added)];
  }
  return message('changed', next.entry, next.time, { removed, added });
}

/** Its failures name no part of the URL, which may be a secret. A redirect is one: only the admin chooses whom to call. */
async function send(http: HttpClient, webhook: Webhook, { id, body }: Message, signal: AbortSignal): Promise<void> {
  const url = new URL(webhook.url);
  const timestamp = String(Math.floor(Date.now() / 1000));
  const key = Buffer.from(webhook.secret.replace(/^whsec_/, ''), 'base64');
  const headers: Record<string, string> = {
    'content-type': 'application/json',
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')}`,
  };
  if (url.username || url.password) {
    headers.authorization = `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`;
    url.username = url.password = '';
  }

  let fault: string | undefined;
  try {
    const response = await http.send(url.href, { method: 'POST', headers, body, signal, deadlineMs: TIMEOUT_MS });
    await response.discard();
    if (!response.ok) fault = `answered with status ${response.status}`;
  } catch (error) {
    const code = codeOf(error) ?? 'no connection';
    fault = code === 'http-timeout' ? `did not answer within ${TIMEOUT_MS / 1000} s` : `cannot be reached (${code})`;
  }
  if (fault) throw new SluiceError('webhook-failed', `The webhook ${fault}.`);
}

/** Sends the log of each topic of one kind to its webhook, in order: an entry is tried until it is taken. */
export class Webhooks {
  failures = 0;
  readonly #context: Context;
  readonly #seal: Seal;
  readonly #kind: TopicKind;
  readonly #http = new HttpClient();
  readonly #hooks = new Map<number, Hook>();
  readonly #unsaved = new Map<number, Hook>();
  #saving: NodeJS.Timeout | undefined;

  constructor(context: Context, seal: Seal, kind = REPLICAS) {
    this.#context = context;
    this.#seal = seal;
    this.#kind = kind;
  }

  /** Call it when a topic's webhook may have changed. */
  async review(id: number): Promise<void> {
    const hooked = await this.#context.read((tables) => this.#kind.hooked(tables, id));
    const sealed = hooked?.webhook;
    const former = this.#hooks.get(id);
    if (former && former.sealed === sealed) return former.task.wakeAtOnce();
    former?.end.abort();
    this.#hooks.delete(id);
    this.#unsaved.delete(id);
    if (!hooked || !sealed || this.#context.signal.aborted) return;

    const end = new AbortController();
    const task = new RetryingTask({
      run: () => this.#sendNext(id, hook),
      onFailure: (error) => this.#onFailure(id, hook, error),
      retries: Infinity,
      signal: end.signal,
    });
    const notified = Math.max(hooked.notified, former?.notified ?? 0);
    const hook: Hook = { sealed, about: hooked.about, task, end, notified, error: hooked.webhook_error };
    this.#hooks.set(id, hook);
    task.wake();
  }

  wake(ids: readonly number[]): void {
    for (const id of ids) this.#hooks.get(id)?.task.wake();
  }

  async stop(): Promise<void> {
    for (const { end } of this.#hooks.values()) end.abort();
    await Promise.all([...this.#hooks.values()].map(({ task }) => task.idle()));
    await Promise.all([this.#save(), this.#http.close()]);
  }

  async #sendNext(id: number, hook: Hook): Promise<boolean> {
    const message = await this.#context.read((tables) => messageAfter(tables, { kind: this.#kind, id }, hook.notified));
    if (!message || hook.end.signal.aborted) return false;
    await send(this.#http, JSON.parse(this.#seal.open(hook.sealed)) as Webhook, message, hook.end.signal);
    [hook.notified, hook.error] = [message.entry, null];
    this.#saveSoon(id, hook);
    return true;
  }

  #onFailure(id: number, hook: Hook, error: unknown): number {
    this.failures++;
    if (hook.error !== messageOf(error)) {
      hook.error = messageOf(error);
      this.#saveSoon(id, hook);
      this.#context.log('warn', hook.about, `${hook.error} It will be tried again.`);
    }
    return LONGEST_DELAY_MS;
  }

  #saveSoon(id: number, hook: Hook): void {
    this.#unsaved.set(id, hook);
    this.#saving ??= setTimeout(() => void this.#save(), SAVING_MS);
  }

  async #save(): Promise<void> {
    clearTimeout(this.#saving);
    this.#saving = undefined;
    await this.#context.state
      .write((tables) => {
        for (const [id, { notified, error }] of this.#unsaved)
          this.#kind.saveProgress(tables, id, { notified, webhook_error: error });
        this.#unsaved.clear();
      })
      .catch((error: unknown) => this.#context.log('error', {}, messageOf(error)));
  }
}
