import { expect, test } from 'vitest';
import { Definitions, type Fields } from './definitions.ts';

function readerOf(log: { key: string; value?: string }[]) {
  const brokers = {
    append: async (_, messages) => log.push(...messages),
    async *read(_, __, from) {
      yield { messages: log.slice(from), next: log.length };
    },
  };
  return new Definitions(brokers as never, 'definitions', () => undefined);
}

const creation = (id: string, source: string): Map<string, Fields> =>
  new Map([
    [
      'one',
      {
        birth: { id, partition: 0, start: 0 },
        source,
        design: { interest: 'ASK {}', potential: 'local' },
        place: { target: null, graph: null },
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
    expect(reader.get('one')).toMatchObject({ birth: { id: 'first' }, source: 'here' });
  }

  await a.write(new Map([['one', null]]));
  await b.write(creation('third', 'there'));
  expect(b.get('one')).toMatchObject({ birth: { id: 'third' }, source: 'there' });
});
