import { expect, test } from 'vitest';
import { at, eventually, serveBuilt, smallSource } from '../support/service.ts';
import { nt, query } from '../support/small-feed.ts';
import { isUpdate, smallStore } from '../support/small-store.ts';
import { cellsOf, checkLooks, open, shows, stopsShowing, write } from './browser.ts';

/** The page of "teams", whose store refuses any triple that has "Forbidden" in it. */
async function teams(tab = '') {
  const { configuration, publish } = smallSource();
  const { store, ...target } = await smallStore(
    (request, response) =>
      isUpdate(request) &&
      request.body.includes('Forbidden') &&
      response.writeHead(400).end('Parse error: no such word'),
  );
  const targets = { store: { update: target.update, query: target.query, position: false } };
  const service = await serveBuilt(configuration({ targets }, { target: 'store' }));
  await eventually(() => service.status()).toMatchObject({ ...at('000003'), pending: 0 });
  return { service, store, publish, ...(await open(service.url, `subscriptions/teams/${tab}`)) };
}

test('the charts show growth, and total against interesting changes', async () => {
  const { publish, page, main, service } = await teams();
  const before = (await service.json('/subscriptions/teams/activity')).points.at(-1);
  publish({ added: ['dee team blues', 'eve team yellows', 'dee age "20"', 'eve age "21"'] });
  const description = (title: string) => page.getByRole('img', { name: title }).getAttribute('aria-label');
  await eventually(() => description('Growth')).toMatch(
    /Replica goes from \d+ to 3\. Potentially interesting goes from \d+ to 3\./,
  );
  const sum = ({ removed, added }) => removed + added;
  expect(await description('Total against')).toContain(
    `Interesting goes from 0 to ${sum(before.interesting) + 1}. Total goes from 0 to ${sum(before.total) + 4}.`,
  );
  await shows(main, 'Replica 3 triples Potential 3');
});

test('recent changes read as a difference, and stand still until newer ones are asked for', async () => {
  const { publish, page, card, button } = await teams('changes');
  await shows(card('Recent changes'), ':bob + :team :blues');
  publish({ removed: ['blues label "Blues"'], added: ['blues label "Bleus"@fr'] });
  await button('Show 1 newer change').waitFor();
  await stopsShowing(card('Recent changes'), 'Bleus');
  await button('Show 1 newer change').click();
  await shows(page.locator('details').first(), /\+1 ?−1.* from 000004 :blues − :label "Blues" \+ :label "Bleus"@fr$/);
});

test('pausing holds changes back from the target, and resuming delivers them', async () => {
  const { publish, store, main, card, button } = await teams('delivery');
  await button('Pause').click();
  await shows(main, 'Delivery is paused');
  publish({ added: ['dee team blues'] });
  await shows(card('Target'), 'Waiting 1 changed triple');
  expect(store.size).toBe(2);
  await button('Resume').click();
  await shows(card('Target'), 'every change has been sent');
  expect(store.size).toBe(3);
});

test('verifying finds what the target lacks, and repairing restores it', async () => {
  const { store, page, main, card, button } = await teams('delivery');
  await button('Verify').click();
  await shows(card('Target'), 'The target has exactly the replica');
  store.update(`DELETE DATA { ${nt('bob team blues')} }`);
  await button('Verify').click();
  await shows(card('Target'), /The target differs: 1 missing, 0 extra .* :bob − :team :blues/);
  await shows(main, 'The target “store” lacks triples');
  await checkLooks(page, 'verify');
  await button('Repair').click();
  await shows(card('Target'), 'exactly the replica Before the repair: 1 missing');
  expect(store.size).toBe(2);
  await stopsShowing(main, 'lacks triples');
});

test('refused triples are listed with the store’s reason', async () => {
  const { publish, page, main, card } = await teams('delivery');
  publish({ added: ['blues label "Forbidden"', 'dee team blues'] });
  await eventually(() => cellsOf(card('Refused triples'))).toEqual([
    [':blues :label "Forbidden"', expect.stringContaining('no such word')],
  ]);
  await shows(main, 'The target “store” refused triples');
  await checkLooks(page, 'refused');
});

test('it explains why a resource is in the replica, or is not', async () => {
  const { page, main, field, button } = await teams('explain');
  const ask = async (resource: string) => (await field('Resource').fill(resource), field('Resource').press('Enter'));
  await button(':ann').click();
  await shows(main, ':ann is not in the replica');
  await ask('http://example.org/bob');
  await shows(main, /:bob is in the replica .* As \?player, it is part of a solution/);
  await ask(':cy');
  await shows(main, /:cy is not in the replica .* has :cy :team :greens lacks :greens :label \?name/);
  await checkLooks(page, 'explain-absent');
  await ask('not an IRI');
  await shows(main.getByRole('alert'), 'not an IRI');
});

test('it answers each form of query, and says what is wrong with a bad one', async () => {
  const { main, card, field, button, link } = await teams('query');
  const run = async (text: string) => (await write(field('Query'), query(text)), button('Run').click());
  await run('SELECT ?player ?name ?constructor { ?player :team/:label ?name }');
  await eventually(() => cellsOf(card('Results'))).toEqual([[':bob', '"Blues"', '']]);
  await run('CONSTRUCT WHERE { ?team :label ?name }');
  await eventually(() => cellsOf(card('Results'))).toEqual([[':blues', ':label', '"Blues"']]);
  await run('ASK { :ann ?p ?o }');
  await eventually(() => cellsOf(card('Results'))).toEqual([['false']]);
  await run('SELECT * { :nobody ?p ?o }');
  await shows(card('Results'), 'Nothing matches');
  await run('SELECT nonsense');
  await shows(main.getByRole('alert'), 'line 2, column 8');
  await shows(main.locator('.cm-lintRange-error'), /^nonsense$/);
  expect(await card('Results').count()).toBe(0);

  await link('Activity').click();
  await link('Query').click();
  await shows(field('Query'), 'SELECT nonsense');
});

test('removal asks first, and can take the triples out of the target', async () => {
  const { service, store, page, main, button } = await teams('manage');
  await button('Remove…').click();
  await button('Cancel').click();
  expect(await service.status()).toMatchObject({ leaving: false });
  await button('Remove…').click();
  await page.getByRole('checkbox').check();
  await button('Remove').click();
  await shows(main, 'No subscriptions yet');
  expect(store.size).toBe(0);
});
