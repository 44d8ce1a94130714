// A topic holds triples as its publisher read them. One that was begun in the time of state format 1 stays that way.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type KafkaBroker, startKafka } from '../servers/kafka.ts';
import { sluice } from '../support/command.ts';
import { EVERYTHING } from '../support/follow.ts';
import { newTopic } from '../support/publishers/kafka.ts';
import { readFeed } from '../support/read-feed.ts';
import { scratch } from '../support/scratch.ts';

let kafka: KafkaBroker;
beforeAll(async () => void (kafka = await startKafka()));
afterAll(() => kafka?.stop());

/** Format 1 kept Jena's encoded label, which is now read as the label that it stands for. */
const [ENCODED, DECODED] = ['_:Bd804X2D75a1', '_:d804-75a1'];
const street = (node: string, name: string) => `${node} <urn:street> "${name}" .`;

test.for([
  { isOld: true, node: ENCODED },
  { isOld: false, node: DECODED },
])('publisher and initial data agree on $node, where the topic is old: $isOld', async ({ isOld, node }) => {
  const cwd = scratch({
    'all.rq': EVERYTHING,
    'dump.nt': `${street(ENCODED, 'Old')}\n`,
    'patches/1.rdfp': `TX .\nD ${street(ENCODED, 'Old')}\nA ${street(ENCODED, 'New')}\nTC .\n`,
  });
  const topic = newTopic(kafka.brokers);
  if (isOld) {
    const mark = { sluice: 1, offset: 0, publisher: 'old', source: `rdf-patch ${cwd}/patches`, format: 'rdf-patch' };
    await topic.create();
    await topic.send(`${JSON.stringify({ ...mark, count: 0, after: null, part: 0, parts: 1 })}\n{}\n`);
  }
  await topic.publish(`${cwd}/patches`);
  const replayed = await sluice(`replay --interest all.rq --initial dump.nt --changesets ${topic.address}`, { cwd });
  expect(replayed.lines).toEqual([street(node, 'New')]);
  expect(replayed.stderr).not.toContain('blank nodes differently');
  expect((await readFeed(topic.address, { asFormat1: !isOld })).warnings.join()).toContain('blank nodes differently');
});

test('a topic of releases is not read by value', async () => {
  const topic = newTopic(kafka.brokers);
  await topic.publish(scratch({ 'v1.nt': '<urn:s> <urn:p> "1" .\n' }), { format: 'releases' });
  expect((await readFeed(topic.address, { literals: 'value' })).error?.message).toContain("releases' own folder");
});
