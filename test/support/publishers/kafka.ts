// Topics on a real broker, and ways to meddle with them.
import * as kafka from '@platformatic/kafka';
import { publish, type PublishOptions } from '@sluice/changesets';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import type { Interruption, Publisher } from '../feed-contract.ts';
import { serve } from '../http-server.ts';

const portOf = (brokers: string) => Number(brokers.split(':')[1]);

/** A topic that does not exist yet. What looks into it uses the client's own classes, and none of Sluice's. */
export function newTopic(brokers: string) {
  const name = `topic-${randomUUID()}`;
  const options = { clientId: 'test', bootstrapBrokers: [brokers], retryDelay: 100, retries: 50 };
  async function using(client, work) {
    try {
      return await work(client);
    } finally {
      await client.close();
    }
  }
  const consumer = () => new kafka.Consumer({ ...options, groupId: randomUUID(), maxWaitTime: 100 });
  const end = (): Promise<number> =>
    using(consumer(), async (client) => Number((await client.listOffsets({ topics: [name] })).get(name)[0]));
  return {
    name,
    address: `kafka://${brokers}/${name}`,
    end,
    flags: (location: string, via = brokers) => ['publish', '--changesets', location, '--kafka', via, '--topic', name],
    publish: (location: string, more: Partial<PublishOptions> = {}) =>
      publish({ location, kafka: brokers, topic: name, settleMs: 0, warn: () => undefined, ...more }),
    create: (settings: Record<string, string> = {}) => {
      const configs = Object.entries(settings).map(([name, value]) => ({ name, value }));
      return using(new kafka.Admin(options), (admin) => admin.createTopics({ topics: [name], configs }));
    },
    remove: () => using(new kafka.Admin(options), (admin) => admin.deleteTopics({ topics: [name] })),
    send: (...values: (string | Buffer)[]) =>
      using(new kafka.Producer(options), (producer) =>
        producer.send({ messages: values.map((value) => ({ topic: name, value: Buffer.from(value) })) }),
      ),
    /** Every message, void or not. */
    async messages(): Promise<{ key: string; value: string }[]> {
      const last = (await end()) - 1;
      return using(consumer(), async (client) => {
        const messages = [];
        const stream = await client.consume({ topics: [name], mode: 'earliest', autocommit: false });
        for await (const { key, value, offset } of stream.iterator({ destroyOnReturn: false })) {
          messages.push({ key: key.toString(), value: value.toString() });
          if (Number(offset) === last) break;
        }
        await stream.resume().close();
        return messages;
      });
    },
    /** What retention does. */
    deleteBefore: (offset: number) =>
      using(new kafka.Connection('test'), async (connection) => {
        await connection.connect('127.0.0.1', portOf(brokers));
        const topics = [{ name, partitions: [{ partitionIndex: 0, offset: BigInt(offset) }] }];
        await kafka.deleteRecordsV2.api.async(connection, topics, 10_000);
      }),
  };
}

interface Exchange {
  /** Kafka's number for the kind of request. */
  readonly api: number;
  /** With its length in front. */
  readonly frame: Buffer;
  pass(bytes?: Buffer): void;
  hangUp(): void;
}

export const [PRODUCE, FETCH, METADATA] = [0, 1, 3];

function onFrames(socket, onFrame: (frame: Buffer) => void) {
  let rest = Buffer.alloc(0);
  socket.on('data', (data) => {
    for (rest = Buffer.concat([rest, data]); rest.length >= 4 && rest.length >= 4 + rest.readInt32BE();) {
      const frame = rest.subarray(0, 4 + rest.readInt32BE());
      rest = rest.subarray(frame.length);
      onFrame(frame);
    }
  });
}

type Meddler = (exchange: Exchange) => void;
const passOn: Meddler = ({ pass }) => pass();

/** Stands before a broker, and names itself wherever that names its own port. Returns its `host:port`. */
export async function brokerProxy(brokers: string, { onRequest = passOn, onAnswer = passOn }) {
  const sockets = [];
  const listed = (port: number) => Buffer.concat([Buffer.from('127.0.0.1'), Buffer.from([0, 0, port >> 8, port])]);
  const server = createServer((client) => {
    const broker = connect(portOf(brokers), '127.0.0.1');
    const apis: number[] = [];
    const hangUp = () => void client.destroy();
    sockets.push(client, broker);
    for (const socket of [client, broker]) socket.setNoDelay().on('error', hangUp);
    broker.on('close', hangUp);
    onFrames(client, (frame) => {
      apis.push(frame.readInt16BE(4));
      onRequest({ api: apis.at(-1), frame, hangUp, pass: (bytes = frame) => void broker.write(bytes) });
    });
    onFrames(broker, (frame) => {
      const api = apis.shift();
      if (api === METADATA) listed(port).copy(frame, frame.indexOf(listed(portOf(brokers))));
      onAnswer({ api, frame, hangUp, pass: (bytes = frame) => void client.write(bytes) });
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as { port: number };
  onTestFinished(() => void (server.close(), sockets.forEach((socket) => socket.destroy())));
  return `127.0.0.1:${port}`;
}

/** Another kind of feed, copied into a topic after each step. */
export async function throughTopic(brokers: string, original: Publisher): Promise<Publisher> {
  const topic = newTopic(brokers);
  // So that `interrupted` can see the text.
  await topic.create({ 'compression.type': 'uncompressed' });
  const source = original.location;
  const location = typeof source === 'string' ? source : (await serve(source.handler)).url + source.path;
  return {
    location: topic.address,
    isByEntity: original.isByEntity,
    async publish(step, options) {
      const position = await original.publish(step, options);
      await topic.publish(location).catch((error) => {
        if (!options?.isDamaged) throw error;
      });
      return position;
    },
    async interrupted(...[text, instead]: Interruption) {
      const onAnswer: Meddler = ({ frame, pass, hangUp }) => {
        const at = text() === undefined ? -1 : frame.indexOf(text());
        pass(at < 0 ? frame : frame.subarray(0, at));
        if (at >= 0) instead(hangUp);
      };
      return `kafka://${await brokerProxy(brokers, { onAnswer })}/${topic.name}`;
    },
  };
}
