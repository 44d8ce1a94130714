// Who may call what, from where, and how often.
import { SluiceError } from '@sluice/base';
import type { FastifyRequest } from 'fastify';
import { timingSafeEqual } from 'node:crypto';
import { isLoopback, type Settings } from '../configuration/settings.ts';
import { digestOfToken } from '../secrets.ts';
import type { App, Surroundings } from './surroundings.ts';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Who may call the route besides the admin: anybody, any token, or the token of the subscription in its path. */
    access?: 'public' | 'token' | 'subscriber';
    /** In a cluster, any worker answers it, and not only the owner of the subscription in its path. */
    isForAnyWorker?: true;
  }
  interface FastifyRequest {
    isAdmin: boolean;
    /** The subscription whose token was sent. */
    holder: string | null;
    /** The digest of the token that was sent. */
    digest: string | null;
    /** Another worker has passed it on. */
    isRelayed: boolean;
  }
}

export const FOR_SUBSCRIBER = { access: 'subscriber' } as const;

const BURST_SECONDS = 10;
const MOST_CALLERS = 100_000;

/** A leaky bucket for each caller. */
class RateLimit {
  readonly #perSecond: number;
  /** When each bucket will be empty. */
  readonly #emptyAt = new Map<string, number>();

  constructor(perSecond: number) {
    this.#perSecond = perSecond;
  }

  count(caller: string): void {
    const now = performance.now() / 1000;
    const emptyAt = Math.max(now, this.#emptyAt.get(caller) ?? now) + 1 / this.#perSecond;
    if (emptyAt - now > BURST_SECONDS) {
      throw new SluiceError('too-many-requests', `The limit is ${this.#perSecond} requests a second.`);
    }
    if (this.#emptyAt.size >= MOST_CALLERS) this.#emptyAt.clear();
    this.#emptyAt.set(caller, emptyAt);
  }
}

const urlOf = (text: string): URL | undefined => (URL.canParse(text) ? new URL(text) : undefined);

/** Keeps web pages away from the service: by their Origin, and by the Host of one that has rebound its name. */
function checkSite({ headers: { host = '', origin } }: FastifyRequest, { listen, publicUrl }: Settings): void {
  const asked = /[@/\\]/.test(host) ? undefined : urlOf(`http://${host}`);
  const published = urlOf(publicUrl ?? '');
  if (isLoopback(listen.host) && !(asked && (isLoopback(asked.hostname) || asked.hostname === published?.hostname))) {
    throw new SluiceError(
      'host-refused',
      'The service does not answer to this host name. Behind a proxy, set publicUrl.',
    );
  }
  if (origin !== undefined && origin !== published?.origin && !(asked && urlOf(origin)?.host === asked.host)) {
    throw new SluiceError('origin-refused', 'The service does not answer pages of other sites.');
  }
}

export function guard(app: App, { settings, read, cluster }: Surroundings): void {
  const rate = new RateLimit(settings.limits.requestsPerSecond);
  const admin = settings.adminToken === undefined ? undefined : Buffer.from(digestOfToken(settings.adminToken));
  const holderOf = (digest: string) =>
    cluster ? cluster.definitions.holderOf(digest) : read(({ registrations }) => registrations.holderOf(digest));

  app.decorateRequest('isAdmin', false).decorateRequest('holder', null);
  app.decorateRequest('digest', null).decorateRequest('isRelayed', false);
  app.addHook('onRequest', async (request) => {
    checkSite(request, settings);
    const { access } = request.routeOptions.config;
    if (access === 'public') return;
    const token = /^Bearer +(\S+) *$/i.exec(request.headers.authorization ?? '')?.[1];
    const pass = cluster?.relay.passIn(request);
    const digest = pass ? pass.digest : token ? digestOfToken(token) : null;
    await cluster?.refresh();
    const holder = digest && (await holderOf(digest));
    request.isAdmin = admin ? digest !== null && timingSafeEqual(admin, Buffer.from(digest)) : !digest;
    Object.assign(request, { holder: holder || null, digest, isRelayed: pass !== undefined });
    if (!pass) rate.count(request.isAdmin ? 'admin' : holder ? `subscription ${holder}` : `address ${request.ip}`);

    if (request.isAdmin) return;
    if (!digest) throw new SluiceError('token-required', 'Send a token, as "Authorization: Bearer TOKEN".');
    if (!holder) throw new SluiceError('token-invalid', 'The token is wrong, or has been revoked.');
    if (access === 'token' || (access === 'subscriber' && (request.params as { name?: string }).name === holder))
      return;
    throw new SluiceError('token-insufficient', `The token is that of "${holder}", and does not allow this.`);
  });
}
