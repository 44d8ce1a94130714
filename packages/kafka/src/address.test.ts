import { expect, test } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { brokerListOf, kafkaClientOptions, parseKafkaAddress } from './address.ts';

const optionsOf = (text: string, credentials?) => kafkaClientOptions(parseKafkaAddress(text), credentials);

test.each([
  ['localhost', 'localhost:9092', undefined],
  [' B:1, a:2 ', 'a:2,b:1', undefined],
  ['KAFKA://b:1,a:2/Some.topic_1/', 'a:2,b:1', 'Some.topic_1'],
  ['kafka://[::1]:9093/t?tls=true', '[::1]:9093', 't'],
  ['kafka://me:se@cret@h/t?sasl=plain&tls-ca=/home/me@work/ca.pem', 'h:9092', 't'],
])('%s names its brokers and topic', (text, brokers, topic) => {
  const address = parseKafkaAddress(text);
  expect([brokerListOf(address), address.topic]).toEqual([brokers, topic]);
});

test('credentials go only where the address asks for them', () => {
  const given = { user: 'me', password: 'secret' };
  expect(optionsOf('h', given)).toEqual({ clientId: 'sluice', bootstrapBrokers: [{ host: 'h', port: 9092 }] });
  expect(optionsOf('h?sasl=plain', given).sasl).toEqual({ mechanism: 'PLAIN', username: 'me', password: 'secret' });
  expect(optionsOf('you:a%2Fb:c@h?sasl=Plain', given).sasl).toMatchObject({ username: 'you', password: 'a/b:c' });
});

test.each([
  ['', /no Kafka address/],
  ['h:0', /no Kafka address/],
  ['h:99999', /no Kafka address/],
  ['a:1,,b:2', /no Kafka address/],
  ['http://h:9092', /no Kafka address/],
  ['PLAINTEXT://me:secret@h:9092', /Kafka address/],
  ['me:secret@h:x', /no Kafka address/],
  ['kafka://me:secret/secret@h/t', /%2F/],
  ['kafka://me:1?secret@h/t', /%3F/],
  ['kafka://h/a b', /cannot name a topic/],
  ['kafka://h/..', /cannot name a topic/],
  ['h?password=secret', /no setting "password"/],
  ['h?tls=maybe', /true or false/],
  ['h?tls-ca=/no/such/file', /tls-ca cannot be read/],
  ['h?sasl=gssapi', /Sluice speaks/],
  ['h?sasl=plain', /needs a user/],
  ['me:secret@h?sasl=oauthbearer', /needs a token/],
  ['me:secret@h', /names the mechanism/],
])('%s is refused, and shows no secret', (text, message) => {
  expect(() => optionsOf(text)).toThrow(message);
  expect(() => optionsOf(text)).toThrow(
    expect.objectContaining({ name: 'UsageError', message: expect.not.stringContaining('secret') }),
  );
});

test('files that are no certificates are refused', () => {
  const file = `${scratch({ text: 'text' })}/text`;
  expect(() => optionsOf(`h?tls-ca=${file}`)).toThrow(/no certificate/);
  expect(() => optionsOf(`h?tls-cert=${file}`)).toThrow(/together/);
  expect(() => optionsOf(`h?tls-cert=${file}&tls-key=${file}`)).toThrow(/in PEM/);
  expect(() => optionsOf(`h?tls=false&tls-ca=${file}`)).toThrow(/not false/);
});
