import { SluiceError } from '@sluice/base';
import type { Log } from '@sluice/engine';
import {
  type DefinitionEditor,
  positionOf,
  type SourceStatus,
  type SubscriptionDetails,
  type SubscriptionService,
  type SubscriptionStatus,
} from '@sluice/service/cluster-support';
import { json } from 'node:stream/consumers';
import type { ClusterDefinition } from '../common/definition.ts';
import type { CallWriter } from '../common/protocol.ts';
import type { BuildChecker } from './build-checker.ts';
import type { DefinitionTopic, Fields } from './definition-topic.ts';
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

/** The fields that a worker of an earlier release leaves out of a status, as it may during a rolling upgrade. */
const NEWER_FIELDS = { nearMisses: 0 };

/** The status of a subscription that no worker has reported. Only an owner knows its counts and positions. */
const unservedStatus = ({
  name,
  source,
  destination,
  token,
  running,
  leaving,
}: ClusterDefinition): SubscriptionStatus => ({
  name,
  source,
  ...destination,
  hasToken: token !== null,
  paused: running.paused,
  leaving,
  state: 'loading',
  position: null,
  lag: null,
  progress: null,
  feedPosition: positionOf(0),
  costly: false,
  replica: 0,
  potential: 0,
  pending: 0,
  rejected: 0,
  malformed: 0,
  nearMisses: 0,
  targets: [],
  webhook: null,
  verification: null,
  change: null,
  error: 'No worker serves it at the moment.',
});

interface ServiceOptions {
  /** Answers for the subscriptions that this worker owns. */
  readonly local: SubscriptionService;
  readonly editor: DefinitionEditor;
  readonly buildChecker: BuildChecker;
  readonly definitions: DefinitionTopic;
  readonly relay: Relay;
  readonly callWriter: CallWriter;
  readonly log: Log;
}

/** Writes changes to the definitions' topic, and asks the owners for what only they know. */
export function clusterSubscriptionService(options: ServiceOptions): SubscriptionService {
  const { local, editor, buildChecker, definitions, relay, callWriter, log } = options;
  const running = (paused: boolean) => ({ running: { paused, since: Date.now() } });

  /** `null` removes the subscription. */
  async function change(name: string, logMessage: string, fields: Partial<Fields> | null): Promise<void> {
    definitions.require(name);
    await definitions.write(new Map([[name, fields]]));
    log('info', { subscription: name }, logMessage);
  }

  return {
    put: (name, definition, request) =>
      editor.put(name, definition, (design, references) => buildChecker.check(name, design, references, request)),
    pause: (name) => change(name, 'Paused.', running(true)),
    resume: (name) => change(name, 'Resumed.', running(false)),
    setToken: (name, token) => change(name, token === null ? 'Token revoked.' : 'Token issued.', { token }),

    async remove(name, purge) {
      const stays = purge && definitions.require(name).destination.target !== null;
      await change(name, 'Removed.', stays ? { leaving: true, ...running(false) } : null);
      return !stays;
    },

    async rebuild(source) {
      await definitions.refresh();
      const generation = definitions.generationOf(source) + 1;
      await callWriter('checkHistory', source, generation);
      await definitions.beginGeneration(source, generation);
      log('info', { source }, 'Rebuilding its subscriptions on all workers.');
    },

    definition(name) {
      const { source, design, destination } = definitions.require(name);
      return Promise.resolve({ source, ...design, ...destination });
    },

    async details(name, request) {
      const outgoing = { method: 'GET', url: `/subscriptions/${name}`, headers: { host: request.headers.host } };
      const response = await relay.atOwner(name, request, outgoing);
      if (!response) return local.details(name, request);
      const body = await json(response);
      if (response.statusCode === 200) return { ...NEWER_FIELDS, ...(body as SubscriptionDetails) };
      const { code, detail } = body as { code: string; detail: string };
      throw new SluiceError(code, detail);
    },

    async list(request) {
      const own = await local.list(request);
      if (request.isRelayed) return own;
      const peers = await relay.fromPeers<{ subscriptions: SubscriptionStatus[] }>('/subscriptions', request);
      const others = peers.flatMap(({ subscriptions }) =>
        subscriptions.map((status) => ({ ...NEWER_FIELDS, ...status })),
      );
      const served = new Map([...others, ...own].map((status) => [status.name, status]));
      const all = definitions.all().sort((a, b) => (a.name < b.name ? -1 : 1));
      return all.map((definition) => served.get(definition.name) ?? unservedStatus(definition));
    },

    /** Each source has the status of the worker on which it does worst. */
    async sources(request) {
      const own = await local.sources(request);
      if (request.isRelayed) return own;
      const peers = await relay.fromPeers<{ sources: SourceStatus[] }>('/sources', request);
      const others = peers.flatMap(({ sources }) => sources);
      const worstFirst = (a: SourceStatus, b: SourceStatus) =>
        STATES.indexOf(b.state) - STATES.indexOf(a.state) || (b.lag ?? 0) - (a.lag ?? 0);
      const all = definitions.all();
      return own.map((status) => {
        const [worst = status] = [status, ...others.filter(({ name }) => name === status.name)].sort(worstFirst);
        return { ...worst, subscriptions: all.filter(({ source }) => source === status.name).length };
      });
    },
  };
}
