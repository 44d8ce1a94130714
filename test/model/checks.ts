/** Holds a case's replicas, change logs and targets to the oracle. */
import { State } from '@sluice/store';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { linesOf } from '../support/command.ts';
import type { LogEntry, Model, Subscription } from './model.ts';

/** What the state has of one subscription. */
interface Stored {
  name: string;
  interest: string;
  /** The interest of its draft, if it has one. */
  draft?: string;
  hasTargets: boolean;
  position?: number;
  replica: string[];
  numbers: number[];
  log: LogEntry[];
}

function storedOf(tables, subscription): Stored {
  const { id, name, interest, cohort } = subscription;
  const { loaded, cursor } = tables.cohorts.get(cohort);
  const entries = tables.log.entries(id, 0);
  return {
    name,
    interest,
    draft: tables.subscriptions.draftOf(id)?.interest,
    hasTargets: tables.deliveries.status(id).length > 0,
    position: loaded ? Number(cursor?.position ?? 0) : undefined,
    replica: [...tables.replicas.pages(id)].flat().sort(),
    numbers: entries.map(({ entry }) => entry),
    log: entries.map(({ entry, position }) => {
      const pieces = [...tables.log.pieces(id, entry)];
      const [removed, added] = ['removed', 'added'].map((part) => pieces.flatMap((piece) => piece[part]).sort());
      return { position: Number(position), removed, added };
    }),
  };
}

/** It closes the state again, so that the test's own connection has no part in recovering from a kill. */
export async function readStored(folder: string, model: Model): Promise<Stored[]> {
  const state = State.forReading(folder);
  try {
    return await state.read((tables) =>
      tables.subscriptions
        .all()
        .filter(({ name }) => name.startsWith(`${model.name}-`))
        .map((subscription) => storedOf(tables, subscription)),
    );
  } finally {
    state.close();
  }
}

/** The triples after a change, which has to be a true one: not empty, removing only what is there, adding only what is not. */
function applied(triples: string[], { removed, added }: Omit<LogEntry, 'position'>, what: string) {
  expect(removed.length + added.length, `the size of ${what}`).toBeGreaterThan(0);
  expect(
    triples.filter((triple) => removed.includes(triple)),
    `what ${what} removes`,
  ).toEqual(removed);
  expect(
    [...new Set(added)].filter((triple) => !triples.includes(triple)),
    `what ${what} adds`,
  ).toEqual(added);
  return [...triples.filter((triple) => !removed.includes(triple)), ...added].sort();
}

/**
 * After each entry, the sum of the log is the oracle's replica at the entry's position, for one of the interests that the
 * subscription has had. Neither positions nor interests go back. So no entry shows a replica that is half built.
 */
function checkLog({ name, interests, log: before }: Subscription, { numbers, log }: Stored) {
  expect(numbers, `the numbers in the log of ${name}`).toEqual(log.map((_, index) => index + 1));
  expect(log.slice(0, before.length), `the earlier entries of ${name}`).toEqual(before);
  let sum: string[] = [];
  let possible = interests;
  for (const [index, entry] of log.entries()) {
    const what = `entry ${index + 1} of ${name}`;
    expect(entry.position, `the position of ${what}`).toBeGreaterThanOrEqual(log[index - 1]?.position ?? 0);
    sum = applied(sum, entry, what);
    // If none fits, this leaves the latest, for the message.
    possible = possible.slice(possible.findIndex(({ replicas }) => replicas[entry.position].join() === sum.join()));
    expect(sum, `the sum up to ${what}, at ${entry.position}`).toEqual(possible[0].replicas[entry.position]);
  }
  return sum;
}

/**
 * What has to hold at every moment, even after a kill. The subscriptions in `current` must also have their latest
 * interest, and stand at the end of the feed.
 */
export async function checkState(folder: string, model: Model, current: Subscription[] = []) {
  const all = await readStored(folder, model);
  expect(
    all.map(({ name }) => name),
    'the subscriptions',
  ).toEqual(model.subscriptions.map(({ name }) => name).sort());
  for (const subscription of model.subscriptions) {
    const { name, interests } = subscription;
    const stored = all.find((one) => one.name === name);
    const { position, replica, log, hasTargets, draft } = stored;
    const sum = checkLog(subscription, stored);
    expect(stored.draft ?? stored.interest, `the interest of ${name}`).toBe(interests.at(-1).text);
    if (position === undefined) expect(log, `the log of ${name}, which has not loaded`).toEqual([]);
    else {
      const { replicas } = interests.find(({ text }) => text === stored.interest);
      expect(replica, `the replica of ${name}, at ${position}`).toEqual(replicas[position]);
      expect(sum, `the sum of the log of ${name}`).toEqual(replica);
    }
    if (current.includes(subscription)) {
      expect({ name, position, draft: stored.draft }).toEqual({ name, position: model.publisher.head });
    }
    Object.assign(subscription, { position, replica: sum, log, hasTargets, hasDraft: draft !== undefined });
  }
}

/** Runs a change or a rebuild during which nothing is published. No log may get more than one entry by it. */
export async function expectOneEntry(model: Model, subscriptions: Subscription[], work: () => Promise<unknown>) {
  const lengths = subscriptions.map(({ log }) => log.length);
  await work();
  for (const [index, { name, log }] of subscriptions.entries()) {
    expect(log.length - lengths[index], `the entries that building ${name} again has made`).toBeLessThanOrEqual(1);
    if (log.length > lengths[index]) model.count('a difference in one entry');
  }
}

function checkFolder({ name, folder, frozen, replica, log }: Subscription) {
  const files = existsSync(folder) ? readdirSync(folder) : [];
  const numbers = [...new Set(files.flatMap((file) => /^\d+/.exec(file) ?? []))].sort();
  const read = (file: string) =>
    files.includes(file) ? linesOf(String(gunzipSync(readFileSync(join(folder, file))))) : [];
  const changes = numbers.map((number) => ({
    removed: read(`${number}.removed.nt.gz`),
    added: read(`${number}.added.nt.gz`),
  }));
  const what = `the folder of ${name}`;
  expect(numbers.map(Number), `the numbers in ${what}`).toEqual(numbers.map((_, index) => index + 1));
  expect(
    changes.reduce((sum, change) => applied(sum, change, what), []),
    what,
  ).toEqual(frozen ?? replica);
  if (!frozen) expect(changes, what).toEqual(log.map(({ removed, added }) => ({ removed, added })));
  if (numbers.length > 0)
    expect(readFileSync(join(folder, 'lastPublishedFile.txt'), 'utf8').trim()).toBe(numbers.at(-1));
}

const SKOLEM_IRI = /<https:\/\/sluice\.invalid\/\.well-known\/genid\/([^>]*)-(n\d)>/g;

/**
 * A graph holds exactly the union of its subscriptions' replicas, and of what paused and removed ones left there. Only
 * where those share it with others is there some latitude: another subscription that gives up a triple may take it away,
 * or may leave it for the sake of a paused one.
 */
function checkGraph(model: Model, graph: string, members: Subscription[]) {
  const everHeld = ({ interests }: Subscription) =>
    interests.flatMap(({ replicas }) => replicas.slice(0, model.publisher.head + 1).flat());
  const required = new Set<string>();
  const allowed = new Set<string>();
  for (const member of members) {
    const others = members.filter((other) => other !== member);
    const mayGo = new Set(member.frozen ? others.flatMap(everHeld) : []);
    const held = member.frozen ?? member.replica;
    for (const triple of held) if (!mayGo.has(triple)) required.add(triple);
    for (const triple of member.isPaused && others.length > 0 ? everHeld(member) : held) allowed.add(triple);
  }

  const stored = model.server.triplesIn(graph);
  const prefixes = new Set([...stored.join().matchAll(SKOLEM_IRI)].map(([, prefix]) => prefix));
  // A source that begins anew under the other command gets that one's IRIs, beside those that removals have left.
  const hasOldIris = model.wasEmptied && members.some((one) => model.removed.includes(one) && one.frozen.length > 0);
  expect(prefixes.size, `the ways in which ${graph} names blank nodes`).toBeLessThanOrEqual(hasOldIris ? 2 : 1);
  const triples = stored.map((triple) => triple.replace(SKOLEM_IRI, '_:$2'));
  const missing = [...required].filter((triple) => !triples.includes(triple));
  const extra = triples.filter((triple) => !allowed.has(triple));
  expect({ graph, missing, extra }).toEqual({ graph, missing: [], extra: [] });
  if (prefixes.size > 0) model.count('blank nodes in a store');
  if (members.filter(({ frozen }) => !frozen).length > 1) model.count('a shared graph');
}

/** Checks the targets for which nothing is left to deliver, if that holds for the subscriptions in `delivered`. */
export function checkTargets(model: Model, delivered: Subscription[]) {
  const all = [...model.subscriptions, ...model.removed];
  const isAtRest = (subscription: Subscription) => subscription.frozen || delivered.includes(subscription);
  for (const subscription of all.filter(({ folder }) => folder).filter(isAtRest)) checkFolder(subscription);
  for (const graph of new Set(all.flatMap(({ graph }) => graph ?? []))) {
    const members = all.filter((subscription) => subscription.graph === graph);
    if (members.every(isAtRest)) checkGraph(model, graph, members);
  }
}
