// Standard Webhooks: https://www.standardwebhooks.com
import { messageOf, SluiceError } from '@sluice/rdf';
import type { Tables } from '@sluice/store';
import { createHmac } from 'node:crypto';
import { unescape } from 'node:querystring';
import type { Webhook } from '../configuration/settings.ts';
import { positionOf } from '../positions.ts';
import type { Seal } from '../secrets.ts';
import type { Context } from './context.ts';
import { Rounds } from './rounds.ts';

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
  readonly rounds: Rounds;
  readonly end: AbortController;
  notified: number;
  error: string | null;
}

/** The next entry as a change, or else word that the replica must be downloaded. */
function messageAfter(
  { log, subscriptions, deliveries }: Tables,
  subscription: number,
  after: number,
): Message | undefined {
  const message = (type: string, entry: number, time: number, data?: object): Message => ({
    id: `msg_${deliveries.stateId()}_${subscription}_${entry}`,
    entry,
    body: JSON.stringify({
      type,
      timestamp: new Date(time).toISOString(),
      data: { position: positionOf(entry), ...data },
    }),
  });
  if (!log.reaches(subscription, after))
    return message('replica.download', subscriptions.get(subscription).entry, Date.now());
  const [next] = log.entries(subscription, after, 1);
  if (!next) return undefined;
  let [removed, added, size] = [[] as string[], [] as string[], 0];
  for (const piece of log.pieces(subscription, next.entry)) {
    size += [...piece.removed, ...piece.added].reduce((sum, triple) => sum + triple.length, 0);
    if (size > LONGEST_MESSAGE) return message('replica.download', next.entry, next.time);
    [removed, added] = [removed.concat(piece.removed), added.concat(piece.added)];
  }
  return message('replica.changed', next.entry, next.time, { removed, added });
}

/** Its failures name no part of the URL, which may be a secret. A redirect is one: only the admin chooses whom to call. */
async function send({ url: location, secret }: Webhook, { id, body }: Message, end: AbortSignal): Promise<void> {
  const url = new URL(location);
  const timestamp = String(Math.floor(Date.now() / 1000));
  const key = Buffer.from(secret.replace(/^whsec_/, ''), 'base64');
  const headers = new Headers({
    'content-type': 'application/json',
    'user-agent': 'rdf-sluice',
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')}`,
  });
  if (url.username || url.password) {
    headers.set(
      'authorization',
      `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`,
    );
    url.username = url.password = '';
  }

  // AbortSignal.any would leave a trace of every request on the long-lived signal.
  const attempt = new AbortController();
  const abort = () => attempt.abort();
  const timer = setTimeout(abort, TIMEOUT_MS);
  end.addEventListener('abort', abort);
  let fault: string | undefined;
  try {
    const response = await fetch(url, { method: 'POST', headers, body, redirect: 'manual', signal: attempt.signal });
    await response.body?.cancel();
    if (!response.ok) fault = `answered with status ${response.status}`;
  } catch (error) {
    const code = (error as { cause?: { code?: string } }).cause?.code ?? 'no connection';
    fault = attempt.signal.aborted ? `did not answer within ${TIMEOUT_MS / 1000} s` : `cannot be reached (${code})`;
  } finally {
    clearTimeout(timer);
    end.removeEventListener('abort', abort);
  }
  if (fault) throw new SluiceError('webhook-failed', `The webhook ${fault}.`);
}

/** Sends each subscription's log to its webhook, in order: an entry is tried until it is taken. */
export class Webhooks {
  failures = 0;
  readonly #context: Context;
  readonly #seal: Seal;
  readonly #hooks = new Map<number, Hook>();
  readonly #unsaved = new Map<number, Hook>();
  #saving: NodeJS.Timeout | undefined;

  constructor(context: Context, seal: Seal) {
    this.#context = context;
    this.#seal = seal;
  }

  /** Call it when a subscription's registration may have changed. */
  async review(subscription: number): Promise<void> {
    const registration = await this.#context.read(({ registrations }) => registrations.of(subscription));
    const sealed = registration?.leaving ? undefined : registration?.webhook;
    const former = this.#hooks.get(subscription);
    if (former && former.sealed === sealed) return former.rounds.wakeAtOnce();
    former?.end.abort();
    this.#hooks.delete(subscription);
    this.#unsaved.delete(subscription);
    if (!registration || !sealed || this.#context.signal.aborted) return;

    const end = new AbortController();
    const rounds = new Rounds({
      round: () => this.#sendNext(subscription, hook),
      onFailure: (error) => this.#onFailure(subscription, hook, error),
      retries: Infinity,
      signal: end.signal,
    });
    const notified = Math.max(registration.notified, former?.notified ?? 0);
    const hook: Hook = { sealed, rounds, end, notified, error: registration.webhook_error };
    this.#hooks.set(subscription, hook);
    rounds.wake();
  }

  wake(subscriptions: readonly number[]): void {
    for (const subscription of subscriptions) this.#hooks.get(subscription)?.rounds.wake();
  }

  async stop(): Promise<void> {
    for (const { end } of this.#hooks.values()) end.abort();
    await Promise.all([...this.#hooks.values()].map(({ rounds }) => rounds.idle()));
    await this.#save();
  }

  async #sendNext(subscription: number, hook: Hook): Promise<boolean> {
    const message = await this.#context.read((tables) =>
      tables.registrations.of(subscription)?.paused === 0
        ? messageAfter(tables, subscription, hook.notified)
        : undefined,
    );
    if (!message || hook.end.signal.aborted) return false;
    await send(JSON.parse(this.#seal.open(hook.sealed)) as Webhook, message, hook.end.signal);
    [hook.notified, hook.error] = [message.entry, null];
    this.#saveSoon(subscription, hook);
    return true;
  }

  #onFailure(subscription: number, hook: Hook, error: unknown): number {
    this.failures++;
    if (hook.error !== messageOf(error)) {
      hook.error = messageOf(error);
      this.#saveSoon(subscription, hook);
      void this.#context
        .read(({ subscriptions }) => subscriptions.get(subscription).name)
        .then((name) =>
          this.#context.log('warn', { subscription: name }, `${messageOf(error)} It will be tried again.`),
        )
        .catch(() => undefined);
    }
    return LONGEST_DELAY_MS;
  }

  #saveSoon(subscription: number, hook: Hook): void {
    this.#unsaved.set(subscription, hook);
    this.#saving ??= setTimeout(() => void this.#save(), SAVING_MS);
  }

  async #save(): Promise<void> {
    clearTimeout(this.#saving);
    this.#saving = undefined;
    await this.#context.state
      .write(({ registrations }) => {
        for (const [id, { notified, error }] of this.#unsaved)
          registrations.update(id, { notified, webhook_error: error });
        this.#unsaved.clear();
      })
      .catch((error: unknown) => this.#context.log('error', {}, messageOf(error)));
  }
}
