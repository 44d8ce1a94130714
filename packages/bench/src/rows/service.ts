// The service with a subscription to each of the 1,000 classes: first a catch-up, and then a live feed.
import { State } from '@sluice/store';
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { get, type IncomingMessage } from 'node:http';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import type { Row } from '../harness/bench.ts';
import { FeedServer } from '../harness/feed-server.ts';
import { median, SLUICE } from '../harness/processes.ts';
import { atMost, count, duration, outcomeOf, megabytes, type Result, logProgress } from '../harness/report.ts';
import { eachClass } from '../workloads/cases.ts';
import { base, type WorkloadSpec } from '../workloads/specs.ts';
import { interestsOf, type Workload } from '../workloads/workload.ts';

const PER_SECOND = 10;
const SECONDS = 600;
const BACKLOG = 500;
const READERS = 200;
const HEALTH_INTERVAL_MS = 20;
const MEMORY_SAMPLES = 60;
const TIMEOUT_MS = 1_200_000;

interface Status {
  readonly name: string;
  readonly state: string;
  readonly position: string | null;
  readonly error: string | null;
  readonly feedPosition: string;
  readonly replica: number;
}

interface Reader extends Status {
  /** When each event had arrived whole, by its position. */
  readonly arrivals: Map<number, number>;
}

const liveChangesets = (scale: number): number => Math.round(PER_SECOND * SECONDS * scale);

const spec = (scale: number): WorkloadSpec => ({
  ...base(scale),
  name: 'service',
  changesets: Math.ceil(BACKLOG * scale) + liveChangesets(scale),
  cases: [eachClass],
});

const opened = async (url: string): Promise<IncomingMessage> =>
  ((await once(get(url), 'response')) as [IncomingMessage])[0];
const textAt = async (url: string): Promise<string> => text(await opened(url));
const listAt = async (url: string, list: string): Promise<Status[]> =>
  (JSON.parse(await textAt(`${url}/${list}`)) as Record<string, Status[]>)[list] ?? [];

const percentile = (values: readonly number[], share: number): number =>
  values.toSorted((left, right) => left - right)[Math.ceil(share * values.length) - 1] ?? NaN;

async function startService(
  state: string,
  workload: Workload,
  feed: string,
): Promise<{ child: ChildProcess; url: string }> {
  const interestOf = (name: string) => resolve(interestsOf(workload, eachClass), `${name}.rq`);
  const names = Object.keys(eachClass.interests);
  const configuration = {
    state: '.',
    listen: 0,
    sources: { live: { changesets: feed, initial: resolve(workload.dump), poll: '* * * * * *' } },
    subscriptions: Object.fromEntries(names.map((name) => [name, { source: 'live', interest: interestOf(name) }])),
  };
  await mkdir(state, { recursive: true });
  await writeFile(join(state, 'sluice.yaml'), JSON.stringify(configuration));
  const child = spawn(process.execPath, [SLUICE, 'run', join(state, 'sluice.yaml')], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  process.once('exit', () => child.kill('SIGKILL'));
  return new Promise((found, reject) => {
    child.on('exit', () => reject(new Error('The service ended before it listened')));
    createInterface({ input: child.stderr as Readable }).on('line', (line) => {
      const url = /Listening at ([^"]+)/.exec(line)?.[1];
      if (url) found({ child, url });
      else if (!line.includes('"level":"info"')) logProgress(line);
    });
  });
}

async function untilAt(url: string, position: string | undefined): Promise<void> {
  for (const deadline = Date.now() + TIMEOUT_MS; Date.now() < deadline; await setTimeout(500)) {
    const [source] = await listAt(url, 'sources');
    if (source?.state !== 'following' || source.position !== position) continue;
    if ((await listAt(url, 'subscriptions')).every((one) => one.position === position)) return;
  }
  throw new Error(`The service did not reach ${position}`);
}

/** The times that /health takes until `work` is done. */
async function healthDuring(url: string, work: Promise<void>): Promise<number[]> {
  const seconds: number[] = [];
  const done = work.then(() => true);
  do {
    const started = performance.now();
    await textAt(`${url}/health`);
    seconds.push((performance.now() - started) / 1000);
  } while (!(await Promise.race([done, setTimeout(HEALTH_INTERVAL_MS)])));
  return seconds;
}

async function read(url: string, subscription: Status): Promise<Reader> {
  const arrivals = new Map<number, number>();
  const stream = await opened(`${url}/subscriptions/${subscription.name}/events`);
  createInterface({ input: stream })
    .on('error', () => undefined)
    .on('line', (line) => {
      const position = /^data: {"position":"(\d+)"/.exec(line)?.[1];
      if (position) arrivals.set(Number(position), performance.now());
    });
  return { ...subscription, arrivals };
}

/** Publishes at an even rate, and returns the service's memory at even intervals. */
async function publishLive(url: string, publisher: FeedServer, changesets: number): Promise<number[]> {
  const samples: Promise<number>[] = [];
  const started = performance.now();
  for (let number = 1; number <= changesets; number++) {
    await setTimeout(started + (number * 1000) / PER_SECOND - performance.now());
    publisher.publishNext();
    if (number % Math.max(PER_SECOND, Math.floor(changesets / MEMORY_SAMPLES)) > 0) continue;
    samples.push(textAt(`${url}/metrics`).then((all) => Number(/^sluice_resident_memory_bytes (\d+)/m.exec(all)?.[1])));
  }
  return Promise.all(samples);
}

/** For each event, the number of its source changeset and its time of arrival. Throws if a reader lacks one. */
async function arrivalsOf(
  folder: string,
  readers: readonly Reader[],
  { positions }: FeedServer,
): Promise<[number, number][]> {
  const numbers = new Map(positions.map((position, number) => [position, number]));
  const state = State.forReading(folder);
  const all = state.read(({ subscriptions, log }) =>
    readers.flatMap(({ name, feedPosition, arrivals }) =>
      log
        .entries(subscriptions.named(name)?.id ?? 0, Number(feedPosition))
        .map(({ entry, position }): [number, number] => {
          const time = arrivals.get(entry);
          if (time === undefined) throw new Error(`The reader of ${name} did not get event ${entry}`);
          return [numbers.get(position ?? '') ?? NaN, time];
        }),
    ),
  );
  return all.finally(() => state.close());
}

function latency(
  measure: string,
  arrivals: readonly [number, number][],
  since: readonly number[],
  goal?: number,
): Result {
  // Nothing follows the last changeset to show that it is complete.
  const seconds = arrivals.flatMap(([number, time]) =>
    number < since.length ? (time - (since[number] ?? NaN)) / 1000 : [],
  );
  const p99 = percentile(seconds, 0.99);
  const result = `p99 ${duration(p99)}, median ${duration(median(seconds))}, of ${count(seconds.length)} events`;
  return { measure, result, ...(goal && { goal: `p99 under ${duration(goal)}`, outcome: outcomeOf(p99 < goal) }) };
}

export const service: Row = async (bench) => {
  const workload = await bench.workload(spec);
  const state = bench.emptyState(workload, eachClass);
  const publisher = new FeedServer(workload.changesets);
  const live = liveChangesets(bench.scale);
  const backlog = publisher.positions.length - live;
  for (let number = 0; number < backlog; number++) publisher.publishNext();
  const { child, url } = await startService(state.folder, workload, await publisher.listen());
  try {
    logProgress('service: catching up …');
    const started = performance.now();
    const health = await healthDuring(url, untilAt(url, publisher.positions[backlog - 1]));
    const catchingUp = duration((performance.now() - started) / 1000);

    logProgress(`service: following for ${duration(live / PER_SECOND)} …`);
    const subscriptions = await listAt(url, 'subscriptions');
    const busiest = subscriptions.toSorted((a, b) => b.replica - a.replica).slice(0, READERS);
    const readers = await Promise.all(busiest.map((one) => read(url, one)));
    const memory = await publishLive(url, publisher, live);
    await untilAt(url, publisher.positions.at(-1));
    await setTimeout(1000);
    await state.check(workload.end);
    const arrivals = await arrivalsOf(state.folder, readers, publisher);

    const fifth = (number: number) =>
      median(memory.slice(((number - 1) * memory.length) / 5, (number * memory.length) / 5));
    const slowest = percentile(health, 1);
    const load = `${count(subscriptions.length)} subscriptions, ${readers.length} event readers and ${PER_SECOND} changesets a second`;
    return [
      {
        measure: `Service: /health during a catch-up of ${catchingUp} (${count(workload.start.lines)} triples, ${backlog} changesets)`,
        result: `at most ${duration(slowest)}, median ${duration(median(health))}`,
        goal: 'under 100 ms',
        outcome: outcomeOf(slowest < 0.1),
      },
      latency(
        `Service: from a complete changeset being seen to its event, with ${load} for ${duration(live / PER_SECOND)}`,
        arrivals,
        publisher.seenAt,
        0.25,
      ),
      latency(
        'Service: from a changeset being complete to its event, the wait for the next poll included',
        arrivals,
        publisher.completeAt,
      ),
      atMost(1.1, 'Service: memory in the last fifth of that time, against the second', {
        value: fifth(5),
        against: fifth(2),
        unit: megabytes,
      }),
    ];
  } finally {
    if (child.kill('SIGTERM')) await once(child, 'exit');
    publisher.close();
  }
};
