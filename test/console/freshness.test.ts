import { expect, test } from 'vitest';
import { serve } from '../support/http-server.ts';
import { scratch } from '../support/scratch.ts';
import { eventually, serveBuilt } from '../support/service.ts';
import { file } from '../support/small-feed.ts';
import { smallStore } from '../support/small-store.ts';
import { cellsOf, checkLooks, open, shows } from './browser.ts';

const poll = '* * * * * *';

test('polled documents show their budget, what is next and what fails, and the observatory their history', async () => {
  let age = 0;
  const site = await serve(({ path }, response) => {
    if (path === '/robots.txt') return response.writeHead(404).end();
    if (path === '/broken') return response.writeHead(500).end();
    const body = path === '/lively' ? file(`ann age "${age++}"`) : file('bob age "25"', 'bob team blues');
    response.writeHead(200, { 'content-type': 'application/n-triples' }).end(body);
  });
  const documents = ['lively', 'still', 'broken'].map((name) => `${site.url}/${name}`);
  const service = await serveBuilt({
    state: scratch(),
    listen: 0,
    sources: { site: { documents, poll, budget: 50, hostDelay: '0' } },
  });
  const { page, main, card, link } = await open(service.url);
  await link('site').click();
  await shows(
    main,
    /Polled documents .* Documents 3 1 failing Budget 50 triples a round Used \d+% .* chosen by adaptive/,
  );
  await eventually(() => cellsOf(card('Failing'))).toEqual([
    [expect.stringMatching(/broken\n.*500/), expect.any(String), 'Never fetched', 'None seen'],
  ]);
  await eventually(() => cellsOf(card('Next'))).toContainEqual([
    documents[1],
    '2',
    expect.stringMatching(/ s$/),
    expect.any(String),
  ]);
  await checkLooks(page, 'freshness-failing');

  await eventually(() => age).toBeGreaterThan(2);
  await link('Observatory').click();
  const description = (title: RegExp) => page.getByRole('img', { name: title }).getAttribute('aria-label');
  expect(await description(/^Appearances/)).toMatch(/\d at \d/);
  expect(await description(/^Statuses/)).toMatch(/2xx: 2 at .* 5xx: 1 at/);
  expect(await description(/^Changes/)).toMatch(/: 1 at [1-9]/);
});

test('polled queries show their budget in seconds, and take no subscriptions', async () => {
  const { query: endpoint } = await smallStore();
  const queries = scratch({ 'everything.rq': 'SELECT * { ?s ?p ?o }' });
  const service = await serveBuilt({
    state: scratch(),
    listen: 0,
    sources: { asked: { endpoint, queries, poll, budget: '5s' } },
  });
  const { main, link } = await open(service.url, 'sources/asked');
  await shows(main, /Polled queries Queries 1 0 failing Budget 5 seconds a round .* Budget used/);
  await link('Subscribe').click();
  await shows(main, 'No source to subscribe to');
});
