import { expect, test } from 'vitest';
import { DefinitionTopic, type Fields } from './definition-topic.ts';

function readerOf(log: { key: string; value?: string }[]) {
  const brokers = {
    append: async (_, messages) => log.push(...messages),
    async *read(_, __, from) {
      yield { messages: log.slice(from), next: log.length };
    },
  };
  return new DefinitionTopic(brokers as never, 'definitions', () => undefined);
}

const creation = (id: string, source: string): Map<string, Fields> =>
  new Map([
    [
      'one',
      {
        identity: { id, partition: 0, start: 0 },
        source,
        design: { interest: 'ASK {}', potential: 'local' },
        destination: { target: null, graph: null },
        ...{ webhook: null, token: null, declared: null, running: { paused: false, since: 0 }, leaving: false },
      },
    ],
  ]);

test('of two creations of one name, the first fixes the history and the source, also after compaction', async () => {
  const log = [];
  const [a, b] = [readerOf(log), readerOf(log)];
  await Promise.all([a.write(creation('first', 'here')), b.write(creation('second', 'there'))]);
  const late = readerOf([...new Map(log.map((message) => [message.key, message])).values()]);
  for (const reader of [a, b, late]) {
    await reader.refresh();
    expect(reader.get('one')).toMatchObject({ identity: { id: 'first' }, source: 'here' });
  }

  await a.write(new Map([['one', null]]));
  await b.write(creation('third', 'there'));
  expect(b.get('one')).toMatchObject({ identity: { id: 'third' }, source: 'there' });
});

test('records have the keys and the values that released workers read and write', async () => {
  const log = [];
  await readerOf(log).write(creation('first', 'here'));
  expect(log.map(({ key, value }) => `${key} ${value}`)).toEqual([
    'one/source "here"',
    'one/design {"interest":"ASK {}","potential":"local"}',
    'one/place {"target":null,"graph":null}',
    'one/webhook null',
    'one/token null',
    'one/declared null',
    'one/running {"paused":false,"since":0}',
    'one/leaving false',
    'one/birth {"id":"first","partition":0,"start":0}',
  ]);
});
