import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type SecuredKafkaBroker, startSecuredKafka } from '../servers/kafka.ts';
import { sluice } from '../support/command.ts';
import { EVERYTHING } from '../support/follow.ts';
import { newTopic } from '../support/publishers/kafka.ts';
import { lineOf, readFeed } from '../support/read-feed.ts';
import { scratch } from '../support/scratch.ts';

let kafka: SecuredKafkaBroker;
beforeAll(async () => void (kafka = await startSecuredKafka()));
afterAll(() => kafka?.stop());

const newFeed = () => scratch({ '000001.added.nt': `${lineOf('a')}\n` });

/** The broker is set to take tokens that nobody has signed. */
function unsignedToken() {
  const now = Math.floor(Date.now() / 1000);
  const parts = [{ alg: 'none' }, { sub: 'sluice', iat: now, exp: now + 3600 }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`;
}

test.each(['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer', 'a certificate'])('logs in by %s', async (way) => {
  const credentials = way === 'oauthbearer' ? { token: unsignedToken() } : kafka.credentials;
  const { name, publish } = newTopic(kafka.brokers);
  const address =
    way === 'a certificate'
      ? `kafka://${kafka.mutualTls}/${name}?tls-ca=${kafka.certificate}&tls-cert=${kafka.certificate}&tls-key=${kafka.key}`
      : `kafka://${kafka.sasl}/${name}?tls-ca=${kafka.certificate}&sasl=${way}`;
  await publish(newFeed(), { kafka: address, kafkaCredentials: credentials });
  expect(await readFeed(address, {}, { credentials })).toMatchObject({ error: undefined, positions: ['000001'] });
});

test('takes passwords from the environment or the address, and keeps them nowhere', async () => {
  const { user, password } = kafka.credentials;
  const topic = newTopic(kafka.brokers);
  const settings = `?tls-ca=${kafka.certificate}&sasl=scram-sha-512`;
  const env = { SLUICE_TARGET_USER: user, SLUICE_TARGET_PASSWORD: password };
  const published = await sluice(topic.flags(newFeed(), kafka.sasl + settings), { env });
  const cwd = scratch({ 'all.rq': EVERYTHING });
  const address = `kafka://${user}:${password}@${kafka.sasl}/${topic.name}${settings}`;
  const replayed = await sluice(`replay --interest all.rq --changesets ${address} --state state --json`, { cwd });
  expect([published.status, JSON.parse(replayed.stdout).subscriptions]).toMatchObject([0, [{ replica: 1 }]]);
  const state = readdirSync(join(cwd, 'state')).map((file) => readFileSync(join(cwd, 'state', file), 'latin1'));
  expect(JSON.stringify([published, replayed, state, await topic.messages()])).not.toContain(password);
});

test('says which setting is wrong', async () => {
  const trusted = `tls-ca=${kafka.certificate}`;
  const failure = async (brokers: string, settings: string, credentials?) => {
    const { error } = await readFeed(`kafka://${brokers}/topic?${settings}`, {}, { credentials, patienceMs: 0 });
    expect(error.message).not.toContain('mistaken');
    return `${error.code}: ${error.message}`;
  };
  const wrong = { user: kafka.credentials.user, password: 'mistaken' };
  expect(await failure(kafka.sasl, `${trusted}&sasl=plain`, wrong)).toMatch(/^kafka-login/);
  expect(await failure(kafka.sasl, `${trusted}&sasl=scram-sha-256`, wrong)).toMatch(/^kafka-login/);
  expect(await failure(kafka.sasl, `${trusted}&sasl=oauthbearer`, { token: 'mistaken' })).toMatch(/^kafka-login/);
  expect(await failure(kafka.brokers, 'sasl=plain', wrong)).toMatch(/^kafka-login/);
  expect(await failure(kafka.sasl, 'tls=true&sasl=plain', wrong)).toMatch(/^kafka-tls.*self-signed/);
  expect(await failure(kafka.mutualTls, trusted)).toMatch(/tls/);
  expect(await failure(kafka.sasl, trusted)).toMatch(/sasl/);
  expect(await failure(kafka.sasl, '')).toMatch(/tls/);
  expect(await failure(kafka.brokers, trusted)).toMatch(/tls/);
});
