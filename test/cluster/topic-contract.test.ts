import { afterAll, beforeAll, describe } from 'vitest';
import { type KafkaBroker, startKafka } from '../servers/kafka.ts';
import { feedContract } from '../support/feed-contract.ts';
import { PUBLISHERS } from '../support/publishers/index.ts';
import { throughTopic } from '../support/publishers/kafka.ts';

let kafka: KafkaBroker;
beforeAll(async () => void (kafka = await startKafka()));
afterAll(() => kafka?.stop());

describe.each(Object.entries(PUBLISHERS))('A topic that copies %s', (name, create) => {
  feedContract(() => throughTopic(kafka.brokers, create()), { withProcesses: name === 'DBpedia Live' });
});
