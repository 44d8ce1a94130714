// What each workload holds. `scale` shrinks them for a quick try.
import { GeneratedSource, properName, type ChangesetToPublish, vocabulary } from '@sluice/generators';
import { tripleOf, type Term, type Triple } from '@sluice/rdf';
import * as cases from './cases.ts';
import type { Case } from './oracle.ts';

const { dbr, LABEL, NAME, SOCCER_PLAYER, TEAM, TYPE } = vocabulary;

export interface EvolvingSource {
  /** The source as it stands, each subject's triples together. */
  triples(): Iterable<Triple>;
  nextChangeset(): ChangesetToPublish;
}

export interface WorkloadSpec {
  readonly name: string;
  /** With the other fields, all that tells this workload from another of its name. */
  readonly parameters: object;
  readonly changesets: number;
  /** A replay may also stop, and be checked, after this many changesets. */
  readonly checkpoint?: number;
  readonly cases: readonly Case[];
  /** A workload of the same source, whose dump and changesets serve this one too. */
  readonly filesOf?: WorkloadSpec;
  source(): EvolvingSource;
}

const scaled = (size: number, scale: number): number => Math.max(1, Math.round(size * scale));
const positionOf = (serial: number): string => `2014-10-02-00-${String(serial).padStart(6, '0')}`;

export function base(scale: number): WorkloadSpec {
  const parameters = { seed: 1, dumpTriples: scaled(1_000_000, scale), triplesPerChangeset: 2100 };
  const { football, location, english, undeprecated, subclasses, eachClass, anyClass } = cases;
  return {
    name: 'base',
    parameters,
    changesets: scaled(1000, scale),
    cases: [football, location, english, undeprecated, subclasses, eachClass, anyClass],
    source: () => new GeneratedSource(parameters),
  };
}

/** The base workload, with interests that keep every triple. */
export const keptWhole = (scale: number): WorkloadSpec => ({
  ...base(scale),
  name: 'kept-whole',
  cases: [cases.oneClass, cases.everything],
  filesOf: base(scale),
});

export const tenfold = (scale: number): WorkloadSpec => ({
  ...base(scale * 10),
  name: 'tenfold',
  checkpoint: base(scale).changesets,
  cases: [cases.football, cases.location],
});

/** A source that is `stateAt(0)`, then `stateAt(1)`, and so on, besides triples that never change. */
function replacing(stateAt: (step: number) => Iterable<Triple>, fixed: readonly Triple[] = []): EvolvingSource {
  let step = 0;
  return {
    *triples() {
      yield* fixed;
      yield* stateAt(step);
    },
    nextChangeset: () => ({ position: positionOf(step), removed: stateAt(step), added: stateAt(++step) }),
  };
}

/** One changeset removes a dump of a million triples, and adds one of four million. */
export function giant(scale: number): WorkloadSpec {
  const parameters = { removed: scaled(1_000_000, scale), added: scaled(4_000_000, scale) };
  const dumpAt = (step: number): Iterable<Triple> =>
    new GeneratedSource({
      seed: 1 + step,
      dumpTriples: step === 0 ? parameters.removed : parameters.added,
      triplesPerChangeset: 0,
    }).triples();
  return { name: 'giant', parameters, changesets: 1, cases: [cases.location], source: () => replacing(dumpAt) };
}

/** One team, whose label each changeset replaces. */
export function hub(players: number): WorkloadSpec {
  const team = dbr('Hub_F.C.');
  const playerOf = (_: unknown, number: number): Triple[] => {
    const player = dbr(`${properName(number)}_(player)`);
    const name = `"Test Player ${number}"@en`;
    return [tripleOf(player, TYPE, SOCCER_PLAYER), tripleOf(player, NAME, name), tripleOf(player, TEAM, team)];
  };
  const labelAt = (step: number): Triple[] => [tripleOf(team, LABEL, `"${properName(step)} United"@en`)];
  return {
    name: 'hub',
    parameters: { players },
    changesets: 100,
    cases: [cases.football],
    source: () => replacing(labelAt, Array.from({ length: players }, playerOf).flat()),
  };
}

/** Each changeset replaces some places by others, which have `values` objects for each pattern that Location needs. */
export function places(parameters: { subjects: number; values: number }): WorkloadSpec {
  function* placesAt(step: number): Generator<Triple> {
    for (let subject = 0; subject < parameters.subjects; subject++) {
      const place = dbr(properName(step * parameters.subjects + subject));
      for (const predicate of cases.LOCATION_REQUIRES) {
        const valueOf = (name: string): Term => (predicate === TYPE ? dbr(name) : `"${name}"@en`);
        for (let value = 0; value < parameters.values; value++) {
          yield tripleOf(place, predicate, valueOf(properName(subject + value)));
        }
      }
    }
  }
  return { name: 'places', parameters, changesets: 50, cases: [cases.location], source: () => replacing(placesAt) };
}
