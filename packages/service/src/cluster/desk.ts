import { SluiceError } from '@sluice/base';
import { json } from 'node:stream/consumers';
import type { SubscriptionService, SubscriptionStatus, SourceStatus } from '../api/subscription-service.ts';
import type { SubscriptionDetails } from '../api/statuses.ts';
import { positionOf } from '../common/positions.ts';
import type { Author } from './author.ts';
import type { Defined, Definitions } from './definitions.ts';
import type { Relay } from './relay.ts';

/** From the best to the worst. */
const STATES: readonly SourceStatus['state'][] = [
  'idle',
  'following',
  'catching-up',
  'loading',
  'suspended',
  'failing',
];

/** Only its owner knows its counts and positions. */
const unserved = ({ name, source, place, token, running, leaving }: Defined): SubscriptionStatus => ({
  ...{ name, source, ...place, hasToken: token !== null, paused: running.paused, leaving },
  ...{ state: 'loading', position: null, lag: null, progress: null, feedPosition: positionOf(0), costly: false },
  ...{ replica: 0, potential: 0, pending: 0, rejected: 0, malformed: 0, nearMisses: 0 },
  ...{ targets: [], webhook: null, verification: null, change: null },
  error: 'No worker serves it at the moment.',
});

/** Writes changes to the definitions' topic, and asks the owners for what only they know. */
export function clusterDesk(
  local: SubscriptionService,
  author: Author,
  definitions: Definitions,
  relay: Relay,
): SubscriptionService {
  const running = (paused: boolean) => ({ running: { paused, since: Date.now() } });
  return {
    put: (name, definition) => author.put(name, definition),
    pause: (name) => author.change(name, 'Paused.', running(true)),
    resume: (name) => author.change(name, 'Resumed.', running(false)),
    setToken: (name, token) => author.change(name, token === null ? 'Token revoked.' : 'Token issued.', { token }),

    async remove(name, purge) {
      const stays = purge && author.existing(name).place.target !== null;
      await author.change(name, 'Removed.', stays ? { leaving: true, ...running(false) } : null);
      return !stays;
    },

    rebuild: local.rebuild,

    definition(name) {
      const { source, design, place } = author.existing(name);
      return Promise.resolve({ source, ...design, ...place });
    },

    async details(name, request) {
      const outgoing = { method: 'GET', url: `/subscriptions/${name}`, headers: { host: request.headers.host } };
      const answer = await relay.atOwner(name, request, outgoing);
      if (!answer) return local.details(name, request);
      const content = await json(answer);
      if (answer.statusCode === 200) return content as SubscriptionDetails;
      const { code, detail } = content as { code: string; detail: string };
      throw new SluiceError(code, detail);
    },

    async subscriptions(request) {
      const own = await local.subscriptions(request);
      if (request.isRelayed) return own;
      const others = await relay.fromPeers<{ subscriptions: SubscriptionStatus[] }>(request);
      const all = [...others.flatMap(({ subscriptions }) => subscriptions), ...own];
      const served = new Map(all.map((one) => [one.name, one]));
      const defined = definitions.all().sort((a, b) => (a.name < b.name ? -1 : 1));
      return defined.map((one) => served.get(one.name) ?? unserved(one));
    },

    /** Each source stands as it does on the worker where it is worst off. */
    async sources(request) {
      const own = await local.sources(request);
      if (request.isRelayed) return own;
      const others = (await relay.fromPeers<{ sources: SourceStatus[] }>(request)).flatMap(({ sources }) => sources);
      const order = (a: SourceStatus, b: SourceStatus) =>
        STATES.indexOf(b.state) - STATES.indexOf(a.state) || (b.lag ?? 0) - (a.lag ?? 0);
      const defined = definitions.all();
      return own.map((one) => {
        const [worst = one] = [one, ...others.filter(({ name }) => name === one.name)].sort(order);
        return { ...worst, subscriptions: defined.filter(({ source }) => source === one.name).length };
      });
    },
  };
}
