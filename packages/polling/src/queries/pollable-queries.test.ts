import { State } from '@sluice/store';
import { expect, onTestFinished, test } from 'vitest';
import { misbehavingHost } from '../../../../test/support/misbehaving-web.ts';
import { Poller } from '../rounds/index.ts';
import { Scheduler } from '../scheduling/index.ts';
import { outlineOf, PollableQueries, QueryEndpoint } from './index.ts';

const [source, text] = ['museum', 'ASK {}'];

test.each([200, 500])('a query that is changed and changed back runs once more at once (%i)', async (status) => {
  const [state, host] = [State.temporary(), await misbehavingHost()];
  const url = host.send('/sparql', '{"boolean":true}', {}, status);
  const endpoint = new QueryEndpoint({ url, timeLimitMs: 30_000, largestResult: 1e6 });
  onTestFinished(() => (state.close(), endpoint.close()));
  const outline = JSON.stringify(outlineOf(text));
  const id = await state.write(({ polledQueries }) => polledQueries.create({ source, name: 'any', text, outline }));
  const poller = new Poller({
    ...{ state, source, scheduler: new Scheduler('queries', 'adaptive'), budget: { amount: 100 } },
    pollable: new PollableQueries(source, endpoint, { read: (work) => state.read(work), onChange() {}, warn() {} }),
    ...{ retentionMs: 864e5, signal: new AbortController().signal, onChangeset() {}, warn() {} },
  });
  await poller.round();
  for (const one of ['ASK { ?s ?p ?o }', text]) {
    await state.write(({ polledQueries }) => polledQueries.update(id, { text: one, checked: null, error: null }));
  }
  await poller.refreshNewItems();
  await poller.refreshNewItems();
  expect(host.visits).toHaveLength(2);
  const { checked, error } = await state.read(({ polledQueries }) => polledQueries.get(id));
  expect(status === 200 ? checked : error).not.toBeNull();
});
