import { expect, onTestFinished, test } from 'vitest';
import { startFuseki } from '../servers/stores.ts';
import { FAILURES, misbehavingHost, SYNTAXES } from '../support/misbehaving-web.ts';
import { scratch } from '../support/scratch.ts';
import { eventually, runCommand } from '../support/service.ts';
import { triplesIn } from '../support/store-client.ts';

const GRAPH = 'http://example.org/people';
const HOST_DELAY_MS = 50;
const BUDGET = 120;
const SIZE = 10;
const LARGE = 200;
const FAULTS = Object.keys(FAILURES);
const TYPES = Object.keys(SYNTAXES);
const [PERSON, TEAM, LABEL] = ['person', 'team', 'label'].map((name) => `http://example.org/${name}`);

/** Documents share their teams, and so state some triples alike. Odd teams have no label. */
function contentOf(number: number, version: number, size = SIZE) {
  const [person, team] = [`<${PERSON}/${number}>`, (number + version) % 7];
  const triples = [`${person} <${TEAM}> <${TEAM}/${team}> .`];
  if (team % 2 === 0) triples.push(`<${TEAM}/${team}> <${LABEL}> "Team ${team}"@en .`);
  while (triples.length < size) triples.push(`${person} <http://example.org/note> "${triples.length}.${version}" .`);
  return triples;
}

/** The interest by plain set logic. */
function oracle(copies: Iterable<string[]>) {
  const all = [...new Set([...copies].flat())];
  const joined = all
    .filter((triple) => triple.includes(` <${TEAM}> `))
    .flatMap((link) =>
      all.filter((one) => one.startsWith(`${link.split(' ')[2]} <${LABEL}> `)).flatMap((one) => [link, one]),
    );
  return [...new Set(joined)].sort();
}

test('against misbehaving servers and through a kill, budgets and host delays are kept, and Fuseki ends exact', async () => {
  const fuseki = await startFuseki('memory');
  onTestFinished(() => fuseki.stop());
  const hosts = [await misbehavingHost(), await misbehavingHost(), await misbehavingHost(), await misbehavingHost()];
  const documents = Array.from({ length: FAULTS.length + 8 }, (_, number) => ({
    ...{ number, host: hosts[number % hosts.length], path: `/${number}` },
    size: number === FAULTS.length + 7 ? LARGE : SIZE,
  }));
  const [gone, missing, busy, ...sound] = documents.slice(FAULTS.length);
  /** The last good copies, once the service has had time. */
  const copies = new Map<number, string[]>();
  function publish({ number, host, path, size }, version: number, isReachable = true) {
    const content = contentOf(number, version, size);
    if (isReachable) copies.set(number, content);
    const validators = ['etag', 'lying', 'none', 'etag'][hosts.indexOf(host)];
    const encoding = number % 5 === 0 ? 'gzip' : undefined;
    return host.publish(path, content, { type: TYPES[number % TYPES.length], validators, encoding });
  }
  const urls = documents.map((document) => publish(document, 0));
  urls[0] = hosts[1].redirect('/moved', urls[0]);
  hosts[0].robots('User-agent: *\nDisallow: /private');
  urls.push(hosts[0].publish('/private', contentOf(98, 0)));

  const folder = scratch({
    'urls.txt': urls.join('\n'),
    'teams.rq': `SELECT * { ?person <${TEAM}> ?team . ?team <${LABEL}> ?label }`,
    'sluice.yaml': `listen: 127.0.0.1:0
sources:
  web: { documents: urls.txt, poll: "* * * * * *", budget: ${BUDGET}, hostDelay: ${HOST_DELAY_MS}ms, timeout: 1s, missingRounds: 2 }
targets:
  fuseki: { update: "${fuseki.update}" }
subscriptions:
  teams: { source: web, interest: teams.rq, target: fuseki, graph: "${GRAPH}" }`,
  });
  let service = await runCommand(folder);
  const freshness = () => service.json('/sources/web/freshness');
  const patiently = (check: () => unknown) => expect.poll(check, { timeout: 150_000, interval: 200 });
  async function expectExact() {
    await patiently(() => service.replica('all')).toEqual([...new Set([...copies.values()].flat())].sort());
    await eventually(() => service.replica()).toEqual(oracle(copies.values()));
    await eventually(() => triplesIn(fuseki, GRAPH)).toEqual(oracle(copies.values()));
  }
  await eventually(async () => (await service.status()).replica).toBeGreaterThan(0);
  await service.put('all', { source: 'web', interest: 'SELECT * { ?s ?p ?o }' });
  await expectExact();

  // Everything changes, but what hides behind a failure must not arrive, nor what was there leave.
  const brokenAt = performance.now();
  for (const [number, fault] of FAULTS.entries()) documents[number].host.fail(documents[number].path, fault);
  gone.host.fail(gone.path, '410');
  missing.host.fail(missing.path, '404');
  busy.host.fail(busy.path, 'retry-after');
  for (const document of documents) publish(document, 1, sound.includes(document));
  for (const { number } of [gone, missing]) copies.delete(number);
  await patiently(async () => (await freshness()).failing).toBeGreaterThan(FAULTS.length / 2);
  await service.end('SIGKILL');
  service = await runCommand(folder);
  await patiently(async () => (await freshness()).failing).toBe(FAULTS.length + 4);
  await expectExact();

  const mendedAt = performance.now();
  for (const document of documents) void (document.host.mend(document.path), publish(document, 2));
  await expectExact();

  // By what the servers saw, and not by the service's own account.
  const { rounds } = await freshness();
  const served = documents.flatMap(({ host, path, size, number }) =>
    host.visits
      .filter((visit) => visit.path === path && [200, 304].includes(visit.status))
      .filter(({ time }) => number >= FAULTS.length || time < brokenAt || time > mendedAt)
      .map(({ time }) => ({ time: performance.timeOrigin + time, size })),
  );
  const spent = rounds.map(({ time }, index) => {
    const [from, to] = [Date.parse(time), Date.parse(rounds[index + 1]?.time ?? '9999')];
    return served.filter((visit) => visit.time >= from && visit.time < to).map(({ size }) => size);
  });
  const sum = (sizes: number[]) => sizes.reduce((total, size) => total + size, 0);
  expect(Math.max(...spent.map((sizes) => sum(sizes.filter((size) => size === SIZE))))).toBe(BUDGET);
  // The large document's first turn is not repaid, and its last may not be yet.
  expect(sum(spent.flat())).toBeLessThanOrEqual(rounds.length * BUDGET + 2 * LARGE);
  for (const host of hosts) expect(host.shortestGap()).toBeGreaterThanOrEqual(HOST_DELAY_MS);
  expect(hosts[0].visits.map(({ path }) => path)).not.toContain('/private');
  expect(hosts[0].visits.map(({ status }) => status)).toContain(304);
  expect(await service.end('SIGTERM')).toMatchObject({ status: 0 });
}, 600_000);
