import { codeOf, messageOf, SluiceError } from '@sluice/base';
import { State } from '@sluice/store';
import type { AddressInfo } from 'node:net';
import { pino } from 'pino';
import { EventStreams } from './api/event-streams.ts';
import { createServer } from './api/server.ts';
import { checkClusterSupport } from './configuration/cluster.ts';
import { readIrap } from './configuration/irap.ts';
import { type Settings, settingsOf } from './configuration/settings.ts';
import { readYaml } from './configuration/yaml.ts';
import type { Configuration } from './configuration/input-type.ts';
import { QueryPool } from './queries/pool.ts';
import { shortReads } from './reading.ts';
import type { Log } from './writer/context.ts';
import { WriterThread } from './writer/thread.ts';

export interface ServiceOptions {
  /** Takes the log, one line of JSON at a time. Left out, it goes to standard error. */
  readonly log?: { write(line: string): void };
}

export interface Service {
  /** Where it listens, such as `http://127.0.0.1:8420`. */
  readonly url: string;
  /** Resolves when the service has been closed, and rejects if it had to stop by itself. */
  readonly closed: Promise<void>;
  /** What has been committed stays, and the next start goes on from there. */
  close(): Promise<void>;
}

async function settingsFrom(configuration: string | Configuration): Promise<Settings> {
  if (typeof configuration !== 'string') return settingsOf(configuration, { folder: '.', locate: () => '' });
  return /\.(ttl|n3)$/i.test(configuration) ? readIrap(configuration) : readYaml(configuration);
}

function listeningFailure(error: unknown, { listen: { host, port } }: Settings): SluiceError {
  const cause = codeOf(error) === 'EADDRINUSE' ? 'the address is in use' : messageOf(error);
  return new SluiceError('listen-failed', `Cannot listen on ${host}, port ${port}: ${cause}. Set "listen" to another.`);
}

/** Starts the service from a sluice.yaml, an iRap interest.ttl or an object. Resolves when it answers requests. */
export async function serve(configuration: string | Configuration, options: ServiceOptions = {}): Promise<Service> {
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

  /** From the last that was started to the first. */
  const endings: (() => unknown)[] = [];
  async function end(): Promise<void> {
    for (const ending of endings.splice(0)) await ending();
  }

  try {
    const log: Log = (level, about, message) => logger[level](about, message);
    const writer = new WriterThread(settings, log);
    endings.unshift(() => writer.stop());
    const cluster = settings.cluster && (await (await import('./cluster/index.ts')).connect(settings, writer, log));
    // It leaves the group last, so that the others find its last checkpoint.
    endings.push(() => cluster?.leave());
    await writer.start(cluster?.topic);
    await cluster?.applyFile();

    const state = State.forReading(settings.state);
    const read = shortReads(state);
    const [queries, events] = [new QueryPool(settings), new EventStreams(read, settings.limits.eventReaders)];
    writer.onEntries = (subscriptions) => events.wake(subscriptions);
    writer.onResults = (polled) => events.wakeQueries(polled);
    endings.unshift(() => (events.stop(), queries.close(), state.close()));

    const app = await createServer({ settings, state, read, writer, queries, events, cluster }, logger);
    endings.unshift(() => app.close());
    const host = settings.listen.host.includes(':') ? `[${settings.listen.host}]` : settings.listen.host;
    await app
      .listen({ ...settings.listen, listenTextResolver: (address) => `Listening at ${address}` })
      .catch((error: unknown) => {
        throw listeningFailure(error, settings);
      });

    const { port } = app.server.address() as AddressInfo;
    await cluster?.join(port, (name) => events.close(name));

    let requestEnd = (): void => undefined;
    const closed = Promise.race([writer.death, new Promise<void>((resolve) => (requestEnd = resolve))]).then(
      async (failure) => {
        if (failure) logger.error({ err: failure.cause }, failure.message);
        await end();
        if (failure) throw failure;
        logger.info('Stopped.');
      },
    );
    const over = closed.catch(() => undefined);
    return { url: `http://${host}:${port}`, closed, close: () => (requestEnd(), over) };
  } catch (error) {
    await end();
    throw error;
  }
}
