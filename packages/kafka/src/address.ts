import { messageOf, UsageError } from '@sluice/base';
import { readFileSync } from 'node:fs';
import { unescape } from 'node:querystring';
import type { BaseOptions, SASLOptions } from '@platformatic/kafka';
import { type Credentials, withoutSecrets } from '@sluice/http';

/** `kafka://host:9092,host2:9092/topic?tls=true&sasl=scram-sha-256`, or only its list of brokers. */
export interface KafkaAddress {
  readonly brokers: readonly { readonly host: string; readonly port: number }[];
  readonly topic: string | undefined;
  readonly settings: Readonly<Partial<Record<Setting, string>>>;
  /** From `user:password@`. */
  readonly credentials: Credentials | undefined;
}

const SETTINGS = ['tls', 'tls-ca', 'tls-cert', 'tls-key', 'sasl'] as const;
type Setting = (typeof SETTINGS)[number];

const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'] as const;
const DEFAULT_PORT = 9092;
const PARTS = /^(?:kafka:\/\/)?(?:([^/?]*)@)?([^/?]*)(?:\/([^?]*?)\/?)?(?:\?(.*))?$/is;
const BROKER = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

const wrong = (message: string): UsageError => new UsageError('bad-kafka-address', message);
const isSetting = (name: string): name is Setting => (SETTINGS as readonly string[]).includes(name);

export const isKafkaAddress = (location: string): boolean => /^\s*kafka:\/\//i.test(location);

export function checkTopicName(name: string): string {
  if (/^[\w.-]{1,249}$/.test(name) && !/^\.\.?$/.test(name)) return name;
  throw wrong(`"${name}" cannot name a topic. Kafka takes up to 249 letters, digits, dots, dashes and underscores.`);
}

function brokersIn(list: string, address: string): KafkaAddress['brokers'] {
  return list.split(',').map((broker) => {
    const [, ipv6, name, digits] = BROKER.exec(broker.trim()) ?? [];
    const [host, port] = [ipv6 ?? name, Number(digits ?? DEFAULT_PORT)];
    if (host !== undefined && port > 0 && port < 65_536) return { host: host.toLowerCase(), port };
    const shown = address.includes('://') ? withoutSecrets(address) : withoutSecrets(`kafka://${address}`);
    throw wrong(`"${shown}" is no Kafka address. Write it as kafka://host:9092,host2:9092/topic.`);
  });
}

function settingsIn(query: string): KafkaAddress['settings'] {
  const settings: Partial<Record<Setting, string>> = {};
  for (const [name, value] of new URLSearchParams(query)) {
    if (!isSetting(name)) throw wrong(`A Kafka address has no setting "${name}". It takes: ${SETTINGS.join(', ')}.`);
    settings[name] = value;
  }
  return settings;
}

function credentialsIn(userInfo: string): Credentials {
  const [user = '', ...password] = userInfo.split(':');
  return { user: unescape(user), password: unescape(password.join(':')) };
}

export function parseKafkaAddress(text: string): KafkaAddress {
  const address = text.trim();
  const [, userInfo, list = '', topic, query = ''] = PARTS.exec(address) ?? [];
  // What follows a raw / or ? in a password would be quoted as a topic or a setting.
  if (`${topic}${query.replace(/(^|&)tls-\w+=[^&]*/g, '')}`.includes('@'))
    throw wrong('In a Kafka address, write / and ? in a password as %2F and %3F.');
  return {
    brokers: brokersIn(/^(?!kafka:)\w+:\/\//i.test(address) ? '' : list, address),
    topic: topic ? checkTopicName(topic) : undefined,
    settings: settingsIn(query),
    credentials: userInfo ? credentialsIn(userInfo) : undefined,
  };
}

/** In one spelling, and without settings or secrets. */
export const brokerListOf = ({ brokers }: KafkaAddress): string =>
  brokers
    .map(({ host, port }) => `${host.includes(':') ? `[${host}]` : host}:${port}`)
    .sort()
    .join(',');

function tlsOf(settings: KafkaAddress['settings']): BaseOptions['tls'] {
  const [ca, cert, key] = (['tls-ca', 'tls-cert', 'tls-key'] as const).map((name) => {
    const path = settings[name];
    try {
      return path === undefined ? undefined : readFileSync(path, 'utf8');
    } catch (error) {
      throw wrong(`The file of ${name} cannot be read: ${messageOf(error)}`);
    }
  });
  const hasFiles = (ca ?? cert ?? key) !== undefined;
  const wanted = (settings.tls ?? String(hasFiles)).toLowerCase();
  if (wanted === 'false' && !hasFiles) return undefined;
  if (wanted !== 'true') throw wrong('In a Kafka address, tls is true or false, and not false beside a certificate.');
  if ((cert === undefined) !== (key === undefined)) throw wrong('Give tls-cert and tls-key together.');
  if (ca?.includes('-----BEGIN ') === false) throw wrong(`${settings['tls-ca']} holds no certificate in PEM.`);
  try {
    // Not imported at the top, where it would slow every command's start.
    process.getBuiltinModule('node:tls').createSecureContext({ ca, cert, key });
  } catch (error) {
    throw wrong(`tls-cert and tls-key must be a certificate and its unencrypted key, in PEM: ${messageOf(error)}`);
  }
  return { ca, cert, key };
}

function saslOf(name: string | undefined, credentials: Credentials | undefined): SASLOptions | undefined {
  if (name === undefined) return undefined;
  const mechanism = MECHANISMS.find((known) => known === name.toUpperCase());
  if (!mechanism) throw wrong(`There is no sasl=${name}. Sluice speaks: ${MECHANISMS.join(', ').toLowerCase()}.`);
  const needsToken = mechanism === 'OAUTHBEARER';
  if (!credentials || needsToken !== 'token' in credentials)
    throw new UsageError('bad-credentials', `sasl=${name} needs ${needsToken ? 'a token' : 'a user and a password'}.`);
  return 'token' in credentials
    ? { mechanism, token: credentials.token }
    : { mechanism, username: credentials.user, password: credentials.password };
}

/**
 * For any of the client's classes. It reads the certificates, and does not load the client. Credentials are sent only
 * if the address names a mechanism, since those of the environment may be meant for another server.
 */
export function kafkaClientOptions(address: KafkaAddress, credentials?: Credentials): BaseOptions {
  if (address.credentials && !address.settings.sasl)
    throw wrong('A Kafka address with a user also names the mechanism, as in ?sasl=scram-sha-256.');
  const tls = tlsOf(address.settings);
  const sasl = saslOf(address.settings.sasl, address.credentials ?? credentials);
  // Hosted brokers are told apart by the name in the handshake, which must not be a number.
  const tlsServerName = address.brokers.every(({ host }) => !/^[\d.]+$|:/.test(host));
  return {
    clientId: 'sluice',
    bootstrapBrokers: [...address.brokers],
    ...(tls && { tls, tlsServerName }),
    ...(sasl && { sasl }),
  };
}
