// What every feed must do. A new kind of feed needs only a Publisher.
import { openFeed } from '@sluice/changesets';
import { State } from '@sluice/store';
import fc from 'fast-check';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { sluice, start, until } from './command.ts';
import { follower, replicaIn } from './follow.ts';
import { folderHandler, type Handler, serve } from './http-server.ts';
import { scratch } from './scratch.ts';
import { eventually, runCommand } from './service.ts';

/** One change of the source, as N-Triples lines. Every subject is a Wikidata item. */
export interface Step {
  readonly number: number;
  readonly removed: string[];
  readonly added: string[];
  readonly state: string[];
}

export interface Publisher {
  /** A folder or an address, or what a web server is to answer. */
  readonly location: string | { path: string; handler: Handler };
  /** Whether each subject of a step, in the order of `entitiesIn`, gets a changeset of its own. */
  readonly isByEntity?: boolean;
  /** For a feed that is not read by HTTP: an address that leads to it, and is cut as by `interrupting`. */
  interrupted?(...interruption: Interruption): Promise<string>;
  /** Returns the step's position. Publishing a damaged step once more mends it. */
  publish(step: Step, options?: { isDamaged?: boolean }): string | Promise<string>;
}

const [TEAM, LABEL] = ['<http://example.org/team>', '<http://example.org/label>'];
const INTEREST = `SELECT * { ?player ${TEAM} ?team . ?team ${LABEL} ?name }`;
const item = (number: number) => `<http://www.wikidata.org/entity/Q${number}>`;

/** The interest, evaluated from scratch. */
function expected({ state }: Pick<Step, 'state'>) {
  const triples = state.map((line) => ({ line, terms: line.split(' ') }));
  const [teams, labels] = [TEAM, LABEL].map((predicate) => triples.filter(({ terms }) => terms[1] === predicate));
  const pairs = teams.flatMap((team) =>
    labels.flatMap((label) => (team.terms[2] === label.terms[0] ? [team, label] : [])),
  );
  return [...new Set(pairs.map(({ line }) => line))].sort();
}

/** Only this step's changeset has this text, until the next. */
const markOf = (number: number) => `mark-${number}-`;

/** Few triples that come and go often, so that any other order ends differently. Each step changes the replica. */
function history(length: number): Step[] {
  const toggled = fc.uniqueArray(
    fc.oneof(
      fc.tuple(fc.nat(3), fc.nat(2)).map(([player, team]) => `${item(10 + player)} ${TEAM} ${item(20 + team)} .`),
      fc.tuple(fc.nat(2), fc.nat(1)).map(([team, name]) => `${item(20 + team)} ${LABEL} "né-${name}"@fr .`),
    ),
    { minLength: 3, maxLength: 6 },
  );
  let before: string[] = [];
  return fc.sample(toggled, { seed: 7, numRuns: length, unbiased: true }).map((lines, index) => {
    const number = index + 1;
    const fixed = [`${item(1)} ${TEAM} ${item(2)} .`, `${item(2)} ${LABEL} "${markOf(number)}" .`];
    const kept = before.filter((line) => !lines.includes(line) && !line.includes(item(2)));
    const state = [...kept, ...lines.filter((line) => !before.includes(line)), ...fixed];
    const [removed, added] = [
      before.filter((line) => !state.includes(line)),
      state.filter((line) => !before.includes(line)),
    ];
    before = state;
    return { number, removed, added, state };
  });
}

export const subjectOf = (line: string) => line.split(' ')[0];
export const entitiesIn = ({ removed, added }: Step) => [...new Set([...removed, ...added].map(subjectOf))];

/** The source after each of a step's entities has changed. */
const statesWithin = (step: Step) =>
  entitiesIn(step).map((_, index, all) => {
    const waits = (line: string) => all.indexOf(subjectOf(line)) > index;
    return [...step.state.filter((line) => !(waits(line) && step.added.includes(line))), ...step.removed.filter(waits)];
  });

const STEPS = history(12);

export type Interruption = [text: () => string | undefined, instead: (end: () => void) => void];

/** Sends what comes before `text`, if an answer has it, and then calls `instead`. */
function interrupting(handler: Handler, ...[text, instead]: Interruption): Handler {
  return (request, response) => {
    const [write, end] = [response.write.bind(response), response.end.bind(response)];
    let isCut = false;
    const passes = (data = '') => {
      const at = isCut || !text() || request.method === 'HEAD' ? -1 : Buffer.from(data).indexOf(text());
      if (at >= 0) write(Buffer.from(data).subarray(0, at), () => instead(() => response.destroy()));
      return !(isCut ||= at >= 0);
    };
    response.write = (data) => passes(data) && write(data);
    response.end = (data) => (passes(data) ? end(data) : response);
    return handler(request, response);
  };
}

/** `withProcesses: false` leaves out the slow tests, for a reader that passes them with another publisher. */
export function feedContract(create: () => Publisher | Promise<Publisher>, { withProcesses = true } = {}) {
  async function published(count: number, interruption?: Interruption) {
    const publisher = await create();
    const positions: string[] = [];
    const publishTo = async (last: number) => {
      for (const step of STEPS.slice(positions.length, last)) positions.push(await publisher.publish(step));
    };
    await publishTo(count);
    let { location } = publisher;
    if (interruption && publisher.interrupted) location = await publisher.interrupted(...interruption);
    if (interruption && typeof location === 'string' && !location.includes('://')) {
      location = { path: '/', handler: folderHandler(location) };
    }
    if (typeof location !== 'string') {
      const { handler, path } = location;
      location = (await serve(interruption ? interrupting(handler, ...interruption) : handler)).url + path;
    }
    return { publisher, positions, publishTo, location };
  }

  test('gives its changesets in order, from --after to --until', async () => {
    const { positions, location } = await published(12);
    const { run } = follower(location, INTEREST);
    for (const index of [0, 1, 5, 9, 11]) {
      const outcome = await run({ until: positions[index] });
      expect(outcome).toMatchObject({ error: undefined, position: positions[index], replica: expected(STEPS[index]) });
    }

    const initial = [join(scratch({ 'dump.nt': `${STEPS[8].state.join('\n')}\n` }), 'dump.nt')];
    const late = follower(location, INTEREST);
    expect(await late.run({ initial, after: positions[8], until: positions[9] })).toMatchObject({
      error: undefined,
      replica: expected(STEPS[9]),
    });
    expect(await late.run()).toMatchObject({ error: undefined, replica: expected(STEPS[11]) });

    const feed = await openFeed({ location, warn: () => undefined });
    expect(positions.toReversed().sort((a, b) => feed.compare(a, b))).toEqual(positions);
    expect(() => feed.compare('nonsense', positions[0])).toThrow(expect.objectContaining({ name: 'UsageError' }));
    await feed.close();
  });

  test('goes on where it stopped, and applies nothing twice', async () => {
    const { publishTo, positions, location } = await published(1);
    const { run } = follower(location, INTEREST);
    for (const count of [1, 2, 3, 11]) {
      await publishTo(count);
      const reached = { error: undefined, position: positions.at(-1), replica: expected(STEPS[count - 1]) };
      expect(await run()).toMatchObject(reached);
      expect(await run()).toMatchObject({ ...reached, changesets: 0, warnings: [] });
    }
  });

  test('stops before a damaged changeset, and goes on once that is mended', async () => {
    const { publisher, positions, location } = await published(4);
    await publisher.publish(STEPS[4], { isDamaged: true });
    const { run } = follower(location, INTEREST);
    const stopped = { error: { name: 'SluiceError' }, position: positions[3], replica: expected(STEPS[3]) };
    expect(await run()).toMatchObject(stopped);
    expect(await run()).toMatchObject(stopped);
    await publisher.publish(STEPS[4]);
    expect(await run()).toMatchObject({ error: undefined, replica: expected(STEPS[4]) });
  });

  if (!withProcesses) return;

  test('is whole after a kill in the middle of a changeset, and loses nothing to a broken connection', async () => {
    let [mark, isStalled, breaks] = [markOf(9), false, false];
    const { publisher, positions, location } = await published(12, [
      () => mark,
      (breakOff) => {
        isStalled = true;
        if (breaks) [mark] = [undefined, breakOff()];
      },
    ]);
    const cwd = scratch({ 'it.rq': INTEREST });
    const command = ['replay', '--interest', 'it.rq', '--changesets', location, '--state', 'state'];
    const { child, outcome } = start(command, { cwd });
    await until(() => isStalled || child.exitCode !== null);
    await setTimeout(100);
    child.kill('SIGKILL');
    expect(await outcome).toMatchObject({ signal: 'SIGKILL' });

    const state = State.forReading(join(cwd, 'state'));
    const position = await state.read(({ cohorts }) => cohorts.all()[0]?.cursor?.position);
    const replica = await replicaIn(state);
    state.close();
    expect(positions.indexOf(position)).toBeLessThanOrEqual(8);
    const step = STEPS[positions.indexOf(position)];
    const whole = !step ? [[]] : publisher.isByEntity ? statesWithin(step) : [step.state];
    expect(whole.map((one) => expected({ state: one }))).toContainEqual(replica);

    breaks = true;
    const resumed = await sluice(command, { cwd });
    expect(resumed).toMatchObject({ status: 0 });
    expect(mark).toBeUndefined();
    const after = State.forReading(join(cwd, 'state'));
    expect(await replicaIn(after)).toEqual(expected(STEPS[11]));
    after.close();
  });

  test('is followed by the service, past damage and a kill', async () => {
    const { publisher, publishTo, positions, location } = await published(3);
    await publisher.publish(STEPS[3], { isDamaged: true });
    const sources = { feed: { changesets: location, poll: '* * * * * *', settle: '0' } };
    const subscriptions = { teams: { source: 'feed', interest: 'it.rq' } };
    const cwd = scratch({ 'it.rq': INTEREST, 'sluice.yaml': JSON.stringify({ listen: 0, sources, subscriptions }) });
    const first = await runCommand(cwd);
    await eventually(first.status).toMatchObject({ position: positions[2], error: expect.any(String) });
    expect(await first.replica()).toEqual(expected(STEPS[2]));
    await publishTo(6);
    await eventually(first.replica).toEqual(expected(STEPS[5]));
    await first.end('SIGKILL');

    await publishTo(12);
    const second = await runCommand(cwd);
    await eventually(second.replica).toEqual(expected(STEPS[11]));
    await eventually(second.status).toMatchObject({ position: positions[11] });
  });
}
