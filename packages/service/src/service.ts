import { codeOf, messageOf, SluiceError } from '@sluice/base';
import type { Log } from '@sluice/engine';
import { State } from '@sluice/store';
import type { AddressInfo } from 'node:net';
import { pino } from 'pino';
import type { ClusterModule } from './api/cluster.ts';
import { EventStreams } from './api/event-streams.ts';
import { createServer } from './api/server.ts';
import { localSubscriptionService } from './api/subscription-service.ts';
import { checkClusterSupport } from './configuration/cluster.ts';
import { readIrap } from './configuration/irap.ts';
import { type Settings, settingsOf } from './configuration/settings.ts';
import { readYaml } from './configuration/yaml.ts';
import type { Configuration, Service, ServiceOptions } from './public-types.ts';
import { QueryPool } from './queries/pool.ts';
import { WriterThread } from './writer/thread.ts';

async function settingsFrom(configuration: string | Configuration): Promise<Settings> {
  if (typeof configuration !== 'string') return settingsOf(configuration, { folder: '.', locate: () => '' });
  return /\.(ttl|n3)$/i.test(configuration) ? readIrap(configuration) : readYaml(configuration);
}

function listeningFailure(error: unknown, { listen: { host, port } }: Settings): SluiceError {
  const cause = codeOf(error) === 'EADDRINUSE' ? 'the address is in use' : messageOf(error);
  return new SluiceError('listen-failed', `Cannot listen on ${host}, port ${port}: ${cause}. Set "listen" to another.`);
}

/**
 * Starts the service from a sluice.yaml, an iRap interest.ttl or an object, and resolves when it answers requests.
 * `loadCluster` is called only if the configuration has a `cluster` section.
 */
export async function serve(
  configuration: string | Configuration,
  options: ServiceOptions,
  loadCluster: () => Promise<ClusterModule>,
): Promise<Service> {
  const settings = await settingsFrom(configuration);
  if (settings.cluster) checkClusterSupport(settings.sources, settings.targets);
  const logger = pino(
    {
      level: settings.logLevel,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    options.log ?? process.stderr,
  );
  for (const notice of settings.notices) logger.warn(notice);

  /** Run in this order when the service stops, or fails to start. */
  const cleanups: (() => unknown)[] = [];
  async function stop(): Promise<void> {
    for (const cleanup of cleanups.splice(0)) await cleanup();
  }

  try {
    const log: Log = (level, about, message) => logger[level](about, message);
    const clusterModule = settings.cluster && (await loadCluster());
    const writer = new WriterThread(settings, log, clusterModule?.writerEntryPoint);
    cleanups.unshift(() => writer.stop());
    const cluster = await clusterModule?.connect(settings, writer, log);
    // A worker leaves the cluster last, so that the others find its final checkpoint.
    cleanups.push(() => cluster?.leave());
    await (cluster ? cluster.start() : writer.start());

    const state = State.forReading(settings.state);
    const queries = new QueryPool(settings);
    const events = new EventStreams(state, settings.limits.eventReaders);
    writer.onEntries = (subscriptions) => events.wake(subscriptions);
    writer.onResults = (polled) => events.wakeQueries(polled);
    cleanups.unshift(() => {
      events.stop();
      queries.close();
      state.close();
    });

    const local = localSubscriptionService({ settings, state, writer });
    const subscriptions = cluster?.subscriptionService(local) ?? local;
    const app = await createServer({ settings, state, writer, queries, events, subscriptions, cluster }, logger);
    cleanups.unshift(() => app.close());
    const host = settings.listen.host.includes(':') ? `[${settings.listen.host}]` : settings.listen.host;
    await app
      .listen({ ...settings.listen, listenTextResolver: (address) => `Listening at ${address}` })
      .catch((error: unknown) => {
        throw listeningFailure(error, settings);
      });

    const { port } = app.server.address() as AddressInfo;
    await cluster?.join(port, (name) => events.close(name));

    let requestStop = (): void => undefined;
    const closed = Promise.race([writer.failure, new Promise<void>((resolve) => (requestStop = resolve))]).then(
      async (failure) => {
        if (failure) logger.error({ err: failure.cause }, failure.message);
        await stop();
        if (failure) throw failure;
        logger.info('Stopped.');
      },
    );
    const stopped = closed.catch(() => undefined);
    const close = () => {
      requestStop();
      return stopped;
    };
    return { url: `http://${host}:${port}`, closed, close };
  } catch (error) {
    await stop();
    throw error;
  }
}
