// Standard Webhooks: https://www.standardwebhooks.com
import { codeOf, messageOf, RetryingTask, SluiceError } from '@sluice/base';
import { HttpClient } from '@sluice/http';
import type { Tables } from '@sluice/store';
import { createHmac } from 'node:crypto';
import { unescape } from 'node:querystring';
import type { Webhook } from '../configuration/settings.ts';
import { positionOf } from '../common/positions.ts';
import type { SecretKey } from '../common/secrets.ts';
import { publicIdOf, REPLICAS, type ChangeLog, type ChangeLogKind } from '../common/change-logs.ts';
import type { WriterContext } from './context.ts';

/** A message is signed as a whole, so it must fit into memory. */
const MAX_MESSAGE_CHARACTERS = 8_000_000;
const TIMEOUT_MS = 15_000;
const MAX_DELAY_MS = 60_000;
/** Progress is saved this often. A message that was sent since comes again after a crash, with the same id. */
const SAVE_INTERVAL_MS = 200;

interface Message {
  readonly id: string;
  readonly entry: number;
  readonly body: string;
}

/** One active webhook, with progress that may not have been saved yet. */
interface Sender {
  readonly encrypted: string;
  readonly about: Readonly<Record<string, string>>;
  readonly task: RetryingTask;
  readonly end: AbortController;
  notified: number;
  error: string | null;
}

/** The message for the next log entry. If that is gone or too large, the message asks for a download instead. */
function messageAfter(tables: Tables, changeLog: ChangeLog, after: number): Message | undefined {
  const { kind, id } = changeLog;
  const stored = kind.webhookState(tables, id);
  if (!stored || stored.isPaused) return undefined;
  const message = (type: 'changed' | 'download', entry: number, time: number, data?: object): Message => ({
    id: `msg_${tables.deliveries.stateId()}_${publicIdOf(tables, changeLog)}_${entry}`,
    entry,
    body: JSON.stringify({
      type: `${kind.noun}.${type}`,
      timestamp: new Date(time).toISOString(),
      data: { position: positionOf(entry), ...data },
    }),
  });
  const log = kind.log(tables);
  if (!log.reaches(id, after)) return message('download', stored.entry, Date.now());
  const [next] = log.entries(id, after, 1);
  if (!next) return undefined;
  let removed: unknown[] = [];
  let added: unknown[] = [];
  let size = 0;
  for (let number = 0; ; number++) {
    const piece = log.piece(id, next.entry, number);
    if (!piece) break;
    size += JSON.stringify(piece).length;
    if (size > MAX_MESSAGE_CHARACTERS) return message('download', next.entry, next.time);
    removed = removed.concat(piece.removed);
    added = added.concat(piece.added);
  }
  return message('changed', next.entry, next.time, { removed, added });
}

/**
 * Errors never include the URL, which may be a secret. A redirect counts as a failure, because only the admin may
 * choose who is called.
 */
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
    url.username = '';
    url.password = '';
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

/**
 * Sends the change logs of one kind to their webhooks, on the writer thread. Each webhook gets its entries in order,
 * and an entry is retried until it is accepted. Call `review` when a webhook may have changed, and `wake` after new
 * entries.
 */
export class Webhooks {
  failures = 0;
  readonly #context: WriterContext;
  readonly #secretKey: SecretKey;
  readonly #kind: ChangeLogKind;
  readonly #http = new HttpClient();
  readonly #senders = new Map<number, Sender>();
  readonly #unsaved = new Map<number, Sender>();
  #saving: NodeJS.Timeout | undefined;

  constructor(context: WriterContext, secretKey: SecretKey, kind = REPLICAS) {
    this.#context = context;
    this.#secretKey = secretKey;
    this.#kind = kind;
  }

  /** Starts, replaces or stops the sending for one change log, according to what the state has now. */
  async review(id: number): Promise<void> {
    const stored = await this.#context.state.readBriefly((tables) => this.#kind.webhookState(tables, id));
    const encrypted = stored?.webhook;
    const former = this.#senders.get(id);
    if (former && former.encrypted === encrypted) return former.task.wakeAtOnce();
    former?.end.abort();
    this.#senders.delete(id);
    this.#unsaved.delete(id);
    if (!stored || !encrypted || this.#context.signal.aborted) return;

    const end = new AbortController();
    const task = new RetryingTask({
      run: () => this.#sendNext(id, sender),
      onFailure: (error) => this.#onFailure(id, sender, error),
      retries: Infinity,
      signal: end.signal,
    });
    const notified = Math.max(stored.notified, former?.notified ?? 0);
    const sender: Sender = { encrypted, about: stored.about, task, end, notified, error: stored.webhook_error };
    this.#senders.set(id, sender);
    task.wake();
  }

  wake(ids: readonly number[]): void {
    for (const id of ids) this.#senders.get(id)?.task.wake();
  }

  async stop(): Promise<void> {
    for (const { end } of this.#senders.values()) end.abort();
    await Promise.all([...this.#senders.values()].map(({ task }) => task.idle()));
    await Promise.all([this.#save(), this.#http.close()]);
  }

  async #sendNext(id: number, sender: Sender): Promise<boolean> {
    const message = await this.#context.state.readBriefly((tables) =>
      messageAfter(tables, { kind: this.#kind, id }, sender.notified),
    );
    if (!message || sender.end.signal.aborted) return false;
    await send(
      this.#http,
      JSON.parse(this.#secretKey.decrypt(sender.encrypted)) as Webhook,
      message,
      sender.end.signal,
    );
    sender.notified = message.entry;
    sender.error = null;
    this.#saveSoon(id, sender);
    return true;
  }

  #onFailure(id: number, sender: Sender, error: unknown): number {
    this.failures++;
    if (sender.error !== messageOf(error)) {
      sender.error = messageOf(error);
      this.#saveSoon(id, sender);
      this.#context.log('warn', sender.about, `${sender.error} It will be tried again.`);
    }
    return MAX_DELAY_MS;
  }

  #saveSoon(id: number, sender: Sender): void {
    this.#unsaved.set(id, sender);
    this.#saving ??= setTimeout(() => void this.#save(), SAVE_INTERVAL_MS);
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
