import { State } from '@sluice/store';
import { expect, onTestFinished, test, vi } from 'vitest';
import { misbehavingHost } from '../../../../test/support/misbehaving-web.ts';
import { OBSERVATORY } from '../../../../test/support/scripted-documents.ts';
import { DocumentFetcher, PollableDocuments } from '../documents/index.ts';
import { outlineOf, PollableQueries, QueryEndpoint } from '../queries/index.ts';
import { Scheduler } from '../scheduling/index.ts';
import { Poller } from './poller.ts';

const source = 'web';

/** Each round is that of a new start, which has nothing but the state. */
async function restarting(kind: 'documents' | 'queries') {
  const [state, host, warn] = [State.temporary(), await misbehavingHost(), vi.fn()];
  onTestFinished(() => (vi.useRealTimers(), state.close()));
  const text = 'CONSTRUCT WHERE { ?s ?p ?o }';
  const outline = JSON.stringify(outlineOf(text));
  await state.write(({ polledQueries }) => polledQueries.create({ source, name: 'all', text, outline }));
  async function round(url: string) {
    const fetcher = new DocumentFetcher({ hostDelayMs: 0 });
    const endpoint = new QueryEndpoint({ url, timeLimitMs: 30_000, largestResult: 1e6 });
    const urls = () => new Map([[url, url]]);
    const pollable =
      kind === 'documents'
        ? new PollableDocuments({ state, source, fetcher, urls, missingRounds: 3, observatory: OBSERVATORY, warn })
        : new PollableQueries(source, endpoint, { read: (work) => state.read(work), onChange() {}, warn });
    await new Poller({
      ...{ state, source, pollable, warn, scheduler: new Scheduler(kind, 'adaptive'), budget: { amount: 100 } },
      ...{ retentionMs: 864e5, signal: new AbortController().signal, onChangeset() {} },
    }).round();
    await Promise.all([fetcher.close(), endpoint.close()]);
  }
  return { host, warn, round, asked: (path: string) => host.visits.filter((visit) => visit.path === path).length };
}

test.each(['documents', 'queries'] as const)('for %s, Retry-After outlasts restarts, and then ends', async (kind) => {
  const { host, round, asked } = await restarting(kind);
  const url = host.send('/busy', '', { 'retry-after': '600' }, 429);
  for (let start = 0; start < 5; start++) await round(url);
  expect(asked('/busy')).toBe(1);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 601_000 });
  await round(url);
  expect(asked('/busy')).toBe(2);
});

test('so does that of a host to which a document redirects', async () => {
  const [{ host, round }, other] = [await restarting('documents'), await misbehavingHost()];
  const url = host.redirect('/a', other.send('/busy', '', { 'retry-after': '600' }, 503));
  for (let start = 0; start < 5; start++) await round(url);
  expect(other.visits.map(({ path }) => path)).toEqual(['/robots.txt', '/busy']);
});

test('a failure names its document once', async () => {
  const { host, warn, round } = await restarting('documents');
  const url = host.send('/a', '', {}, 500);
  await round(url);
  expect(warn.mock.calls).toEqual([[`${url} answered 500 Internal Server Error.`]]);
});

test.each(['documents', 'queries'] as const)('for %s, what is left out is told once', async (kind) => {
  const { host, warn, round, asked } = await restarting(kind);
  const body = '<urn:s> <urn:p> 1, <<( <urn:a> <urn:b> <urn:c> )>> .';
  const url = host.send('/graph', body, { 'content-type': 'text/turtle' });
  for (let start = 0; start < 2; start++) await round(url);
  expect(asked('/graph')).toBe(2);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/left out: 1\./)]]);
});
