import { linkTo, type Snapshots, type Version } from '@sluice/polling';
import {
  logUniform,
  bursty,
  generate,
  logNormal,
  never,
  periodic,
  type ChangeProcess,
  onOffProcess,
  steady,
  waking,
} from './change-processes.ts';
import type { Random } from './random.ts';

const SNAPSHOTS = 40;
const UNREACHABLE: Version = { members: new Float64Array(), profile: { links: [], sets: [] } };

/** Says which of a document's triples a change removes, and how many it adds. */
type EditModel = (size: number) => { readonly removes: (at: number) => boolean; readonly adds?: number };

interface Behaviour {
  readonly size: number;
  readonly changes: ChangeProcess;
  readonly edit: EditModel;
  readonly isDown?: ChangeProcess;
}

/** Replaces about a share of the triples, other ones each time. */
const scattered =
  (random: Random, share: number): EditModel =>
  (size) => {
    const chance = logNormal(random, share, 0.7);
    const certain = random.below(size);
    return { removes: (at) => at === certain || random.chance(chance) };
  };

/** Replaces the same triples each time, like a block of counters and dates. */
const rewritten =
  (_: Random, share: number): EditModel =>
  (size) => ({ removes: (at) => at >= Math.floor(size * (1 - share)) });

/** Appends to a log, and now and then starts afresh. */
const appended =
  (random: Random, first: number, share: number): EditModel =>
  () =>
    random.chance(0.03)
      ? { removes: () => true, adds: first }
      : { removes: () => false, adds: Math.ceil(first * logNormal(random, share, 0.7)) };

function versionsOf(random: Random, { size, changes, edit, isDown = never }: Behaviour, links: number[]): Version[] {
  let next = 0;
  const fresh = (length: number): number[] => Array.from({ length }, () => next++);
  let profile = { links, sets: fresh(4) };
  let version: Version = { members: Float64Array.from(fresh(size)), profile };
  return Array.from({ length: SNAPSHOTS }, (_, round) => {
    if (changes(round) && round > 0) {
      const { length } = version.members;
      const { removes, adds } = edit(length);
      const kept = version.members.filter((_, at) => !removes(at));
      const members = new Float64Array(kept.length + (adds ?? length - kept.length));
      members.set(kept);
      members.set(fresh(members.length - kept.length), kept.length);
      // The more a change touches, the likelier it is to bring a new characteristic set.
      if (random.chance(1 - kept.length / members.length))
        profile = { links, sets: [...profile.sets.slice(1), next++] };
      version = { members, profile };
    }
    return isDown(round) ? UNREACHABLE : version;
  });
}

const web =
  (documents: number, behaviourOf: (random: Random) => Behaviour) =>
  (random: Random): Snapshots => {
    const urls = Array.from({ length: documents }, (_, index) => `https://site${index}.example/data`);
    const series = urls.map(() => {
      const links = new Set(Array.from({ length: 4 }, () => urls[random.skewedBelow(documents)] as string));
      return versionsOf(random, behaviourOf(random), [...links].map(linkTo));
    });
    return {
      urls,
      versions: Array.from({ length: SNAPSHOTS }, (_, round) => series.map((one) => one[round] as Version)),
    };
  };

const sizeOf = (random: Random, median: number, spread: number): number =>
  Math.min(100_000, Math.ceil(logNormal(random, median, spread)));

const GENERATORS = {
  /** Like the weekly crawls of Dividino et al., at about a hundredth of the size: a few sources hold most triples. */
  dyldo: web(590, (random) => {
    const size = sizeOf(random, 12, 2.8);
    const chance = random.fraction() ** (size > 5000 ? 0.7 : 1.4);
    return {
      size,
      changes: random.chance(0.12) ? never : steady(random, chance),
      edit: scattered(random, logUniform(random, 0.003, 0.5)),
      isDown: onOffProcess(random, 2, 200),
    };
  }),
  bursty: web(1000, (random) => ({
    size: sizeOf(random, 60, 1.3),
    changes: random.chance(0.4) ? never : bursty(random, logUniform(random, 2, 8), logUniform(random, 5, 60)),
    edit: scattered(random, logUniform(random, 0.01, 0.3)),
  })),
  volatile: web(1000, (random) => ({
    size: sizeOf(random, 60, 1.3),
    changes: steady(random, logUniform(random, 0.02, 2)),
    edit: (random.chance(0.5) ? rewritten : scattered)(random, logUniform(random, 0.01, 0.5)),
  })),
  periodic: web(1000, (random) => ({
    size: sizeOf(random, 60, 1.3),
    changes: random.chance(0.4) ? never : periodic(random, [1, 2, 4, 7, 13, 26]),
    edit: scattered(random, logUniform(random, 0.01, 0.5)),
  })),
  waking: web(1000, (random) => ({
    size: sizeOf(random, 100, 0.7),
    changes: random.chance(0.6) ? never : waking(random, SNAPSHOTS, logUniform(random, 0.3, 1)),
    edit: scattered(random, logUniform(random, 0.02, 0.2)),
  })),
  flaky: web(1000, (random) => ({
    size: sizeOf(random, 40, 1.7),
    changes: steady(random, logUniform(random, 0.01, 1)),
    edit: scattered(random, logUniform(random, 0.01, 0.3)),
    isDown: random.chance(0.25) ? onOffProcess(random, logUniform(random, 1, 6), logUniform(random, 5, 30)) : never,
  })),
  growing: web(1000, (random) => {
    const size = sizeOf(random, 30, 2);
    return {
      size,
      changes: random.chance(0.5) ? never : steady(random, logUniform(random, 0.05, 1)),
      edit: appended(random, size, logUniform(random, 0.005, 0.2)),
    };
  }),
};

export const generatedSnapshots = (spelling: string): Snapshots => generate(GENERATORS, spelling);
