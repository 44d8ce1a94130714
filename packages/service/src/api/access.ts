// Who may call what, from where, and how often.
import { SluiceError } from '@sluice/base';
import type { FastifyRequest } from 'fastify';
import { timingSafeEqual } from 'node:crypto';
import { isLoopback, type Settings } from '../configuration/settings.ts';
import { digestOfToken } from '../common/secrets.ts';
import type { App } from './app.ts';
import type { RouteContext } from './route-context.ts';

export const FOR_SUBSCRIBER = { access: 'subscriber' } as const;

const BURST_SECONDS = 10;
const MAX_CALLERS = 100_000;

/** Limits each caller's rate of requests, with a leaky bucket for each. */
class RateLimiter {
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
    if (this.#emptyAt.size >= MAX_CALLERS) this.#emptyAt.clear();
    this.#emptyAt.set(caller, emptyAt);
  }
}

const urlOf = (text: string): URL | undefined => (URL.canParse(text) ? new URL(text) : undefined);

/** Refuses requests from other sites' pages: by their Origin, and against DNS rebinding by their Host. */
function checkHostAndOrigin({ headers: { host = '', origin } }: FastifyRequest, { listen, publicUrl }: Settings): void {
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

export function installAccessControl(app: App, { settings, state, cluster }: RouteContext): void {
  const rate = new RateLimiter(settings.limits.requestsPerSecond);
  const admin = settings.adminToken === undefined ? undefined : Buffer.from(digestOfToken(settings.adminToken));
  const holderOf = (digest: string) =>
    cluster ? cluster.holderOf(digest) : state.readBriefly(({ registrations }) => registrations.holderOf(digest));

  app.decorateRequest('isAdmin', false).decorateRequest('holder', null);
  app.decorateRequest('digest', null).decorateRequest('isRelayed', false);
  app.addHook('onRequest', async (request) => {
    checkHostAndOrigin(request, settings);
    const { access } = request.routeOptions.config;
    if (access === 'public') return;
    const token = /^Bearer +(\S+) *$/i.exec(request.headers.authorization ?? '')?.[1];
    const peerToken = cluster?.peerTokenOf(request);
    const digest = peerToken ? peerToken.digest : token ? digestOfToken(token) : null;
    await cluster?.refresh();
    const holder = digest && (await holderOf(digest));
    request.isAdmin = admin ? digest !== null && timingSafeEqual(admin, Buffer.from(digest)) : !digest;
    Object.assign(request, { holder: holder || null, digest, isRelayed: peerToken !== undefined });
    if (!peerToken) rate.count(request.isAdmin ? 'admin' : holder ? `subscription ${holder}` : `address ${request.ip}`);

    if (request.isAdmin) return;
    if (!digest) throw new SluiceError('token-required', 'Send a token, as "Authorization: Bearer TOKEN".');
    if (!holder) throw new SluiceError('token-invalid', 'The token is wrong, or has been revoked.');
    if (access === 'token' || (access === 'subscriber' && (request.params as { name?: string }).name === holder))
      return;
    throw new SluiceError('token-insufficient', `The token is that of "${holder}", and does not allow this.`);
  });
}
