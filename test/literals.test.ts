// A source that spells one value in two ways, through the command and the service.
import { XSD } from '@sluice/rdf';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { misbehavingHost } from './support/misbehaving-web.ts';
import { mockEndpoint } from './support/mock-endpoint.ts';
import { at, eventually, serveBuilt, smallSource } from './support/service.ts';
import { file, nt, query, workplace } from './support/small-feed.ts';

const age = (name: string, text: string, type = 'integer') => `${name} age "${text}"^^<${XSD}${type}>`;

const TWO_SPELLINGS = {
  'seven.rq': query('SELECT * { ?player :age 007 }'),
  'dump.nt': file(age('dee', '007'), age('eve', '8.50', 'decimal')),
  'values/000001.removed.nt': file(age('dee', '7')),
  'values/000002.removed.nt': file(age('eve', '8.5', 'decimal')),
  'values/000002.added.nt': file(age('flo', '+7')),
};
const REPLAY = 'replay --interest ages.rq seven.rq teams.rq --initial dump.nt --changesets values --state .sluice';

describe('replay', () => {
  test('warns of near misses with an example, and counts them for the subscriptions that they concern', async () => {
    const { run, status } = workplace(TWO_SPELLINGS);
    const first = await run(`${REPLAY} --until 000001`);
    expect(first.status).toBe(0);
    expect(first.stderr).toMatch(/1 near miss[^]*--literals value[^]*dee[^]*removed "7"[^]*kept +"007"/);
    expect(JSON.parse((await run(`${REPLAY} --json`)).stdout)).toMatchObject({
      nearMisses: 1,
      subscriptions: [{ nearMisses: 2 }, { nearMisses: 1 }, { nearMisses: 0 }],
    });
    expect((await status()).map(({ nearMisses }) => nearMisses)).toEqual([2, 1, 0]);
    expect((await run('status')).stdout).toMatch(/ages has had 2 near misses.*\nseven has had 1 near miss,.*\n$/);
    const refused = await run(`${REPLAY} --literals value`);
    expect(refused.status).toBe(2);
    expect(refused.stderr).toMatch(/built with --literals term.*--rebuild/);
  });

  test('is exact with --literals value, which the state remembers', async () => {
    const { run, replica } = workplace(TWO_SPELLINGS);
    await run(`${REPLAY} --literals value --until 000001`);
    expect((await run(REPLAY)).stderr).not.toContain('near miss');
    for (const name of ['ages', 'seven']) expect(await replica(name)).toEqual([nt(age('flo', '7'))]);
    expect((await run('explain seven --subject :flo')).stdout).toContain('part of a solution');
    expect((await run(`${REPLAY} --literals term`)).status).toBe(2);
  });

  test('compares releases by value, also where a blank node is named by its values', async () => {
    const release = (...ages: string[]) =>
      ages.map((text) => `:dee :age ${text} ; :twin [ :age ${text.replace('+', '00')} ] .`);
    const turtle = (lines: string[]) => `PREFIX : <http://example.org/>\n${lines.join('\n')}\n`;
    const { run } = workplace({
      'dump.ttl': turtle(release('+7')),
      'releases/v1.ttl': turtle([...release('07'), ':dee :age 7, 9 .']),
      'releases/v2.ttl': turtle(release('7')),
      'releases/v3.ttl': turtle([':dee :age 0007, 8 .']),
    });
    const replay = 'replay --interest ages.rq --initial dump.ttl --changesets releases --literals value';
    expect((await run(`${replay} --until v2`)).lines).toEqual([nt(age('dee', '7')), expect.stringMatching(/^_:.*"7"/)]);
    expect((await run(replay)).lines).toEqual([age('dee', '7'), age('dee', '8')].map(nt));
  });

  test.for(['local', 'source'])('asks an endpoint by value, with --potential %s', async (potential) => {
    // Oxigraph gives 1000 and +01:00, where the canonical spellings are 1.0E3 and UTC.
    const stamp = (text: string) => `ann seen "${text}"^^<${XSD}dateTime>`;
    const endpoint = await mockEndpoint(100);
    endpoint.show([age('ann', '1000', 'double'), age('bob', '1000'), stamp('2025-01-01T11:00:00+01:00')].map(nt));
    const { run } = workplace({
      'old.rq': query(`SELECT * { ?player :age 1e3 ; :seen "2025-01-01T12:00:00+02:00"^^<${XSD}dateTime> }`),
    });
    const { lines } = await run(
      `replay --interest old.rq --source-endpoint ${endpoint.url} --potential ${potential} --literals value`,
    );
    expect(lines).toEqual([age('ann', '1.0E3', 'double'), stamp('2025-01-01T10:00:00Z')].map(nt));
  });
});

describe('the service', () => {
  test('shows near misses in its log, status and metrics, also after a merge and a restart', async () => {
    const { configuration, publish } = smallSource();
    const interest = query('SELECT * { ?player :age ?age }');
    const first = await serveBuilt(configuration());
    await first.put('ages', { source: 'small', interest });
    publish({ added: [age('dee', '007')] });
    const position = publish({ removed: [age('dee', '7')] });
    await eventually(() => first.status('ages')).toMatchObject({ ...at(position), nearMisses: 1 });
    expect(first.log.map(({ msg }) => msg).join()).toMatch(/1 near miss[^]*"literals: value"/);
    await first.put('late', { source: 'small', interest });
    await eventually(() => first.status('late')).toMatchObject(at(position));
    await first.close();

    const metrics = await (await (await serveBuilt(configuration())).get('/metrics')).text();
    expect(metrics.match(/^sluice_near_misses.*/gm)).toEqual([
      'sluice_near_misses{subscription="ages"} 1',
      'sluice_near_misses{subscription="late"} 1',
      'sluice_near_misses{subscription="teams"} 0',
    ]);
  });

  test('keeps a value of a polled document until its last spelling goes', async () => {
    const { folder } = smallSource();
    const web = await misbehavingHost();
    const documents = [web.publish('/one', [age('dee', '007'), age('dee', '+7')].map(nt))];
    const service = await serveBuilt({
      state: join(folder, 'state'),
      listen: 0,
      sources: { web: { documents, poll: '* * * * * *', budget: '100%', hostDelay: '0', literals: 'value' } },
      subscriptions: { ages: { source: 'web', interest: join(folder, 'ages.rq') } },
    });
    await eventually(() => service.replica('ages')).toEqual([nt(age('dee', '7'))]);
    web.publish('/one', [age('dee', '007'), age('eve', '08')].map(nt));
    await eventually(() => service.replica('ages')).toEqual([age('dee', '7'), age('eve', '8')].map(nt));
    web.publish('/one', [nt(age('eve', '8'))]);
    await eventually(() => service.replica('ages')).toEqual([nt(age('eve', '8'))]);
  });
});
