import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { sluice } from './support/command.ts';
import { scratch } from './support/scratch.ts';

const snapshot = (a, b) => `<x:s> <x:p> "${a}" <http://a/> .\n<x:s> <x:p> "${b}" <http://b/> .\n`;
const line = (query, revision) => `${JSON.stringify({ query, revision, seconds: 1, result: [`${revision}`] })}\n`;
const files = { '1.nq': snapshot(1, 1), '2.nq': snapshot(1, 2), 't.jsonl': line('a', 0) + line('b', 0) + line('b', 1) };

it('compares all strategies for documents, as JSON and as charts', async () => {
  const cwd = scratch(files);
  const { stdout } = await sluice('simulate documents 1.nq 2.nq --budget 50% --json --html out.html', { cwd });
  const results = JSON.parse(stdout);
  expect(results).toHaveLength(12);
  expect(results[0]).toMatchObject({
    strategy: 'age',
    precision: 0.5,
    recall: 0.5,
    f1: 0.5,
    effectivity: 0,
    fetches: 1,
  });
  expect(results[11]).toMatchObject({ strategy: 'clairvoyant', f1: 1, effectivity: 1, fetches: 1 });
  expect(readFileSync(join(cwd, 'out.html'), 'utf8')).toMatch(/<svg.*dynamics-dice/s);
});

it('compares the named strategies for queries, as a table', async () => {
  const { stdout } = await sluice('simulate queries t.jsonl --budget 1 --strategy ttl:max=4 clairvoyant', {
    cwd: scratch(files),
  });
  expect(
    stdout
      .trimEnd()
      .split('\n')
      .slice(1)
      .map((row) => row.split(/ +/).join(' ')),
  ).toEqual(['ttl:max=4 1 1 0 0.0000 1 1 1 1', 'clairvoyant 1 0 1 1.0000 0 0 0 0']);
});

it.each([
  ['documents 1.nq 2.nq --budget 120%', 2, /up to 100%/],
  ['documents 1.nq 2.nq --budget 1 --history 2', 2, /at least 3 snapshots/],
  ['documents 1.nq 2.nq --budget 1 --strategy ttl', 2, /not a strategy for documents/],
  ['documents generated:nothing --budget 1', 2, /one of: dyldo/],
  ['queries 1.nq --budget 1', 1, /1.nq, line 1: this is not JSON/],
])('refuses simulate %s', async (call, status, message) => {
  const outcome = await sluice(`simulate ${call}`, { cwd: scratch(files) });
  expect(outcome).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) });
});

it('an overrun that no step repays is told', async () => {
  const snapshot = (size: number) =>
    Array.from({ length: size }, (_, at) => `<http://x/s> <http://x/p> "${at}" <http://x/doc> .\n`).join('');
  const cwd = scratch({ 'small.nq': snapshot(2), 'grown.nq': snapshot(6) });
  const run = (budget: string) =>
    sluice(`simulate documents small.nq grown.nq --json --strategy age --budget ${budget}`, { cwd });
  const { stdout, stderr } = await run('4');
  expect(JSON.parse(stdout)).toMatchObject([{ used: 6, budget: 4 }]);
  expect(stderr).toContain('age by 50%');
  for (const enough of ['6', '100%']) expect((await run(enough)).stderr).not.toContain('warning');
});
