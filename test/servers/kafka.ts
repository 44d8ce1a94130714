// Real Kafka brokers, for test/cluster and the cluster's benchmark: one or two KRaft nodes on loopback.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { installKafka, installOpenssl } from './installation.ts';
import { freePort, type Supervised, supervised } from './supervision.ts';

export interface KafkaBroker extends Supervised {
  /** `127.0.0.1:PORT`, with neither TLS nor SASL. */
  readonly brokers: string;
}

export interface SecuredKafkaBroker extends KafkaBroker {
  /** A listener with TLS that asks for the client's certificate. */
  readonly mutualTls: string;
  /** A listener with TLS and SASL: PLAIN, SCRAM, or OAUTHBEARER with unsigned tokens. */
  readonly sasl: string;
  /** PEM files. The certificate signs itself, and serves both sides. */
  readonly certificate: string;
  readonly key: string;
  readonly credentials: { user: string; password: string };
}

interface Additions {
  /** By name: the port and the security protocol. */
  readonly listeners?: Record<string, readonly [number, string]>;
  readonly properties?: Record<string, string | number>;
  readonly formatting?: readonly string[];
}

/** What all nodes of one Kafka cluster share. Node 1 is its only controller. */
interface Quorum {
  readonly clusterId: string;
  readonly controllerPort: number;
}

const JAVA = [
  '-Xmx400m',
  '-XX:+UseSerialGC',
  '-XX:TieredStopAtLevel=1',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
];

const SMALL_NODE = {
  'controller.listener.names': 'CONTROLLER',
  'inter.broker.listener.name': 'OPEN',
  'log.dirs': 'data',
  'auto.create.topics.enable': 'false',
  'offsets.topic.replication.factor': 1,
  'offsets.topic.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'transaction.state.log.num.partitions': 1,
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 1000,
  'log.cleaner.dedupe.buffer.size': 8_000_000,
  // A killed node is taken back only once its session has run out.
  'broker.heartbeat.interval.ms': 500,
  'broker.session.timeout.ms': 4000,
};

const run = promisify(execFile);
const newFolder = () => mkdtempSync(join(tmpdir(), 'sluice-kafka-'));

/** A node lists itself only when it is ready to lead partitions. */
async function listsItself(brokers: string): Promise<boolean> {
  const { Admin } = await import('@platformatic/kafka');
  const admin = new Admin({ clientId: 'probe', bootstrapBrokers: [brokers], retries: 0 });
  try {
    const listed = (await admin.metadata({ topics: [] })).brokers.values();
    return [...listed].some(({ host, port }) => `${host}:${port}` === brokers);
  } catch {
    return false;
  } finally {
    await admin.close();
  }
}

const newQuorum = async (): Promise<Quorum> => ({
  clusterId: randomBytes(16).toString('base64url'),
  controllerPort: await freePort(),
});

async function startIn(folder: string, quorum: Quorum, nodeId: number, additions: Additions): Promise<KafkaBroker> {
  const java = [...JAVA, '-cp', installKafka()];
  const { clusterId, controllerPort } = quorum;
  const isController = nodeId === 1;
  const port = await freePort();
  const listeners = Object.entries<readonly [number, string]>({
    OPEN: [port, 'PLAINTEXT'],
    CONTROLLER: [controllerPort, 'PLAINTEXT'],
    ...additions.listeners,
  });
  const properties = {
    ...SMALL_NODE,
    'node.id': nodeId,
    'process.roles': isController ? 'broker,controller' : 'broker',
    'controller.quorum.voters': `1@127.0.0.1:${controllerPort}`,
    listeners: listeners
      .filter(([name]) => isController || name !== 'CONTROLLER')
      .map(([name, [number]]) => `${name}://127.0.0.1:${number}`)
      .join(),
    'listener.security.protocol.map': listeners.map(([name, [, protocol]]) => `${name}:${protocol}`).join(),
    ...additions.properties,
  };
  const lines = Object.entries(properties).map(([name, value]) => `${name}=${value}\n`);
  writeFileSync(join(folder, 'server.properties'), lines.join(''));
  const format = ['format', '--config=server.properties', `--cluster-id=${clusterId}`];
  await run('java', [...java, 'kafka.tools.StorageTool', ...format, ...(additions.formatting ?? [])], { cwd: folder });
  const brokers = `127.0.0.1:${port}`;
  const server = await supervised(folder, () => listsItself(brokers), 'java', [
    ...java,
    'kafka.Kafka',
    'server.properties',
  ]);
  return { brokers, ...server };
}

/** `properties` are added to the broker's own. Topics are not created by use. */
export const startKafka = async (properties?: Additions['properties']): Promise<KafkaBroker> =>
  startIn(newFolder(), await newQuorum(), 1, { properties });

/** Nodes 1 and 2 of one cluster. Node 2 is no controller, so the cluster outlasts its failure. */
export async function startKafkaPair(): Promise<KafkaBroker[]> {
  const quorum = await newQuorum();
  return Promise.all([1, 2].map((nodeId) => startIn(newFolder(), quorum, nodeId, {})));
}

export async function startSecuredKafka(): Promise<SecuredKafkaBroker> {
  installOpenssl();
  const folder = newFolder();
  const [certificate, key] = [join(folder, 'certificate.pem'), join(folder, 'key.pem')];
  await run('openssl', [
    ...['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-days', '2'],
    ...['-subj', '/CN=broker', '-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', certificate],
  ]);
  writeFileSync(join(folder, 'both.pem'), readFileSync(key, 'utf8') + readFileSync(certificate, 'utf8'));

  const [user, password] = ['sluice', randomBytes(12).toString('hex')];
  const [mutualPort, saslPort] = [await freePort(), await freePort()];
  const login = (module: string, options = '') => `org.apache.kafka.common.security.${module} required ${options};`;
  const logins = {
    PLAIN: login('plain.PlainLoginModule', `user_${user}="${password}"`),
    'SCRAM-SHA-256': login('scram.ScramLoginModule'),
    'SCRAM-SHA-512': login('scram.ScramLoginModule'),
    OAUTHBEARER: login('oauthbearer.OAuthBearerLoginModule', 'unsecuredLoginStringClaim_sub="broker"'),
  };
  const broker = await startIn(folder, await newQuorum(), 1, {
    listeners: { MUTUAL: [mutualPort, 'SSL'], SASL: [saslPort, 'SASL_SSL'] },
    properties: {
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': 'both.pem',
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': 'certificate.pem',
      'listener.name.mutual.ssl.client.auth': 'required',
      'listener.name.sasl.sasl.enabled.mechanisms': Object.keys(logins).join(),
      ...Object.fromEntries(
        Object.entries(logins).map(([name, line]) => [
          `listener.name.sasl.${name.toLowerCase()}.sasl.jaas.config`,
          line,
        ]),
      ),
    },
    formatting: [256, 512].flatMap((bits) => ['--add-scram', `SCRAM-SHA-${bits}=[name=${user},password=${password}]`]),
  });
  const [mutualTls, sasl] = [`127.0.0.1:${mutualPort}`, `127.0.0.1:${saslPort}`];
  return { ...broker, mutualTls, sasl, certificate, key, credentials: { user, password } };
}
