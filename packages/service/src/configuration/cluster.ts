import { UsageError } from '@sluice/base';
import type { Credentials } from '@sluice/http';
import { kafkaClientOptions, parseKafkaAddress } from '@sluice/kafka/address';
import { locationOf, type SparqlAddress } from '@sluice/propagator';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import type { Source } from './sources.ts';
import { between, count, credentials, duration, hasOneLogin, ONE_LOGIN, text, timeLimit, url } from './values.ts';

const MAX_NAME_LENGTH = 200;

const isOrigin = (text: string): boolean => !URL.canParse(text) || new URL(text).href === `${new URL(text).origin}/`;

export const cluster = z
  .strictObject({
    kafka: text.describe("The brokers and the cluster's name, as in kafka://host:9092,host2:9092/sluice."),
    checkpoints: text.describe('A folder that all workers share.'),
    url: url
      .refine(isOrigin, 'Give only the scheme, the host and the port, as in http://worker-1:8420.')
      .optional()
      .describe("Where the other workers reach this one. Left out, its host's name and its port."),
    partitions: count
      .pipe(between(1, 4096, '1 to 4096'))
      .prefault(64)
      .describe('The most workers that can have work. It counts only when the cluster first starts.'),
    sessionTimeout: duration
      .pipe(between(1000, 1_800_000, '1s to 30m'))
      .prefault('10s')
      .describe('A worker that is silent for so long loses its subscriptions.'),
    checkpointInterval: timeLimit.prefault('1m').describe('The least time between two checkpoints of a worker.'),
    ...credentials,
  })
  .refine(hasOneLogin, ONE_LOGIN)
  .describe('Makes this service one of several workers.');

type Keys = z.output<typeof cluster>;

export interface ClusterSettings extends Omit<Keys, keyof typeof credentials> {
  /** The consumer group's name, and the prefix of the topics' names. */
  readonly name: string;
  readonly credentials: Credentials | undefined;
}

export function clusterSettingsOf({ user, password = '', token, ...keys }: Keys, folder: string): ClusterSettings {
  const address = parseKafkaAddress(keys.kafka);
  const name = address.topic ?? 'sluice';
  if (name.length > MAX_NAME_LENGTH) {
    throw new UsageError('bad-kafka-address', `A cluster's name has up to ${MAX_NAME_LENGTH} characters.`);
  }
  const login = token !== undefined ? { token } : user === undefined ? undefined : { user, password };
  kafkaClientOptions(address, login);
  return { ...keys, name, credentials: login, checkpoints: join(resolve(folder, keys.checkpoints), name) };
}

/** Throws if the configuration uses something that works on one machine only. */
export function checkClusterSupport(
  sources: ReadonlyMap<string, Source>,
  targets: ReadonlyMap<string, SparqlAddress>,
): void {
  const unsupported = (message: string) => new UsageError('not-for-cluster', message);
  for (const { name, kind } of sources.values()) {
    if (kind === 'feed') continue;
    throw unsupported(
      `The source "${name}" is polled, which a cluster does not do. Poll it in a Sluice without "cluster", and let ` +
        "the cluster follow a subscription's feed from there.",
    );
  }
  const names = new Map<string, string>();
  for (const [name, address] of targets) {
    if (address.position === false) {
      throw unsupported(
        `The target "${name}" has "position: false". A cluster needs the position to fence its workers.`,
      );
    }
    const other = names.get(locationOf(address));
    if (other !== undefined) {
      throw unsupported(`The targets "${other}" and "${name}" are one store. In a cluster, a store goes by one name.`);
    }
    names.set(locationOf(address), name);
  }
}
