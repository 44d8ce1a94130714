import { sluice, type Call } from './command.ts';
import { scratch } from './scratch.ts';

/** The N-Triples line for `ann team reds` or `reds label "Reds"`. */
export const nt = (short: string) =>
  `${short.replace(/"[^"]*"\S*|\S+/g, (word) => (word.startsWith('"') ? word : `<http://example.org/${word}>`))} .`;

export const sorted = (...shorts: string[]) => shorts.map(nt).sort();

export const file = (...shorts: string[]) => shorts.map((short) => `${nt(short)}\n`).join('');

export const query = (text: string) => `PREFIX : <http://example.org/>\n${text}\n`;

export const TEAMS = query('SELECT * { ?player :team ?team . ?team :label ?name }');

export const SMALL_FEED = {
  'teams.rq': TEAMS,
  'ages.rq': query('SELECT * { ?player :age ?age }'),
  'feed/000001.added.nt': file('ann team reds', 'reds label "Reds"', 'bob team blues', 'ann age "30"'),
  'feed/000002.added.nt': file('blues label "Blues"', 'cy team greens'),
  'feed/000003.removed.nt': file('ann team reds'),
  'feed/000003.added.nt': file('bob age "25"'),
};

/** The replica of teams.rq after each changeset. */
export const TEAMS_AFTER = {
  1: sorted('ann team reds', 'reds label "Reds"'),
  2: sorted('ann team reds', 'reds label "Reds"', 'bob team blues', 'blues label "Blues"'),
  3: sorted('bob team blues', 'blues label "Blues"'),
};

export const REPLAY = 'replay --interest teams.rq --changesets feed';

/** A folder with the small feed and some more files, and a way to run the command in it. */
export function workplace(files: Parameters<typeof scratch>[0] = {}) {
  const cwd = scratch({ ...SMALL_FEED, ...files });
  const run = (args: string | string[], call?: Call) => sluice(args, { cwd, ...call });
  const status = async () => JSON.parse((await run('status --json')).stdout).subscriptions;
  const replica = async (name = 'teams') => (await run(['export', name])).lines;
  return { cwd, run, status, replica };
}
