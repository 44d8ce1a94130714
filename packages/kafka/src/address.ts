// Kafka addresses and their TLS and SASL settings. This entry point does not load the Kafka library.
import { messageOf, UsageError } from '@sluice/base';
import { readFileSync } from 'node:fs';
import { unescape } from 'node:querystring';
import type { BaseOptions, SASLOptions } from '@platformatic/kafka';
import { type Credentials, withoutSecrets } from '@sluice/http';

export interface Broker {
  readonly host: string;
  readonly port: number;
}

/** What the library needs in order to connect to a broker and log in. */
export type ClientSettings = Pick<BaseOptions, 'clientId' | 'bootstrapBrokers' | 'tls' | 'tlsServerName' | 'sasl'>;

/** `kafka://host:9092,host2:9092/topic?tls=true&sasl=scram-sha-256`, or only its list of brokers. */
export interface KafkaAddress {
  readonly brokers: readonly Broker[];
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

const badAddress = (message: string): UsageError => new UsageError('bad-kafka-address', message);
const isSetting = (name: string): name is Setting => (SETTINGS as readonly string[]).includes(name);

export const isKafkaAddress = (location: string): boolean => /^\s*kafka:\/\//i.test(location);

export function checkTopicName(name: string): string {
  if (/^[\w.-]{1,249}$/.test(name) && !/^\.\.?$/.test(name)) return name;
  throw badAddress(
    `"${name}" cannot name a topic. Kafka takes up to 249 letters, digits, dots, dashes and underscores.`,
  );
}

function brokersIn(list: string, address: string): Broker[] {
  return list.split(',').map((broker) => {
    const [, ipv6, name, digits] = BROKER.exec(broker.trim()) ?? [];
    const host = ipv6 ?? name;
    const port = Number(digits ?? DEFAULT_PORT);
    if (host !== undefined && port > 0 && port < 65_536) return { host: host.toLowerCase(), port };
    const shown = address.includes('://') ? withoutSecrets(address) : withoutSecrets(`kafka://${address}`);
    throw badAddress(`"${shown}" is no Kafka address. Write it as kafka://host:9092,host2:9092/topic.`);
  });
}

function settingsIn(query: string): KafkaAddress['settings'] {
  const settings: Partial<Record<Setting, string>> = {};
  for (const [name, value] of new URLSearchParams(query)) {
    if (!isSetting(name))
      throw badAddress(`A Kafka address has no setting "${name}". It takes: ${SETTINGS.join(', ')}.`);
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
    throw badAddress('In a Kafka address, write / and ? in a password as %2F and %3F.');
  return {
    brokers: brokersIn(/^(?!kafka:)\w+:\/\//i.test(address) ? '' : list, address),
    topic: topic ? checkTopicName(topic) : undefined,
    settings: settingsIn(query),
    credentials: userInfo ? credentialsIn(userInfo) : undefined,
  };
}

/** `host:port`, which identifies a broker. */
export const nameOf = ({ host, port }: Broker): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** The address's brokers in a canonical spelling, without settings or secrets. */
export const brokerListOf = ({ brokers }: KafkaAddress): string => brokers.map(nameOf).sort().join(',');

function tlsOf(settings: KafkaAddress['settings']): BaseOptions['tls'] {
  const [ca, cert, key] = (['tls-ca', 'tls-cert', 'tls-key'] as const).map((name) => {
    const path = settings[name];
    try {
      return path === undefined ? undefined : readFileSync(path, 'utf8');
    } catch (error) {
      throw badAddress(`The file of ${name} cannot be read: ${messageOf(error)}`);
    }
  });
  const hasFiles = (ca ?? cert ?? key) !== undefined;
  const wanted = (settings.tls ?? String(hasFiles)).toLowerCase();
  if (wanted === 'false' && !hasFiles) return undefined;
  if (wanted !== 'true')
    throw badAddress('In a Kafka address, tls is true or false, and not false beside a certificate.');
  if ((cert === undefined) !== (key === undefined)) throw badAddress('Give tls-cert and tls-key together.');
  if (ca?.includes('-----BEGIN ') === false) throw badAddress(`${settings['tls-ca']} holds no certificate in PEM.`);
  try {
    // Not imported at the top, where it would slow every command's start.
    process.getBuiltinModule('node:tls').createSecureContext({ ca, cert, key });
  } catch (error) {
    throw badAddress(`tls-cert and tls-key must be a certificate and its unencrypted key, in PEM: ${messageOf(error)}`);
  }
  return { ca, cert, key };
}

function saslOf(name: string | undefined, credentials: Credentials | undefined): SASLOptions | undefined {
  if (name === undefined) return undefined;
  const mechanism = MECHANISMS.find((known) => known === name.toUpperCase());
  if (!mechanism) throw badAddress(`There is no sasl=${name}. Sluice speaks: ${MECHANISMS.join(', ').toLowerCase()}.`);
  const needsToken = mechanism === 'OAUTHBEARER';
  if (!credentials || needsToken !== 'token' in credentials)
    throw new UsageError('bad-credentials', `sasl=${name} needs ${needsToken ? 'a token' : 'a user and a password'}.`);
  return 'token' in credentials
    ? { mechanism, token: credentials.token }
    : { mechanism, username: credentials.user, password: credentials.password };
}

/**
 * Checks the address's settings and reads its certificates. Credentials are sent only if the address names a SASL
 * mechanism, since those of the environment may be meant for another server.
 */
export function kafkaClientOptions(address: KafkaAddress, credentials?: Credentials): ClientSettings {
  if (address.credentials && !address.settings.sasl)
    throw badAddress('A Kafka address with a user also names the mechanism, as in ?sasl=scram-sha-256.');
  const tls = tlsOf(address.settings);
  const sasl = saslOf(address.settings.sasl, address.credentials ?? credentials);
  // Hosted brokers are told apart by the server name in the TLS handshake, which must not be an IP address.
  const tlsServerName = address.brokers.every(({ host }) => !/^[\d.]+$|:/.test(host));
  return {
    clientId: 'sluice',
    bootstrapBrokers: [...address.brokers],
    ...(tls && { tls, tlsServerName }),
    ...(sasl && { sasl }),
  };
}
