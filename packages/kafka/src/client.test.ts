import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseKafkaAddress } from './address.ts';
import { KafkaClient } from './client.ts';
import { KafkaTopic } from './topic.ts';

/** Asks a server that is no broker about a topic. Resolves once that server has the request. */
async function requestTo(settings = '') {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const broker = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const stop = new AbortController();
  onTestFinished(() => {
    stop.abort();
    server.close();
  });
  const address = parseKafkaAddress(broker + settings);
  const credentials = { user: 'me', password: 'secret' };
  const client = new KafkaClient({ address, credentials, location: broker, patienceMs: 0, signal: stop.signal });
  const failure = new KafkaTopic(client, 'topic').describe().catch((error: unknown) => error);
  const [socket] = (await once(server, 'connection')) as [Socket];
  await once(socket, 'data');
  return { broker, socket, failure, stop };
}

test.each(['', '?sasl=plain'])('a broker that never answers is given up (%s)', async (settings) => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const { broker, socket, failure } = await requestTo(settings);
  vi.advanceTimersByTime(15_000);
  expect(await failure).toMatchObject({
    code: 'kafka-unreachable',
    transient: true,
    message: `Cannot use Kafka at ${broker}: ${broker} has not answered for 15 s.`,
  });
  await once(socket, 'close');
  expect(vi.getTimerCount()).toBe(0);
});

test('a broker that goes down during the login has not refused it', async () => {
  const { socket, failure } = await requestTo('?sasl=plain');
  socket.end();
  expect(await failure).toMatchObject({ code: 'kafka-unreachable', transient: true });
});

test("an abort closes the connection, and fails the request with the signal's reason", async () => {
  const { socket, failure, stop } = await requestTo();
  const reason = new Error('stopped');
  stop.abort(reason);
  expect(await failure).toBe(reason);
  await once(socket, 'close');
});
