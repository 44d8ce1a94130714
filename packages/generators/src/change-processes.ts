import { UsageError } from '@sluice/base';
import { mix, Random } from './random.ts';

/** Says whether an item changes in a round. It is asked once for each round, in order. */
export type Process = (round: number) => boolean;

/** Spread evenly over the orders of magnitude. */
export const between = (random: Random, least: number, most: number): number =>
  least * (most / least) ** random.fraction();

export function logNormal(random: Random, median: number, spread: number): number {
  const normal = Math.sqrt(-2 * Math.log(1 - random.fraction())) * Math.cos(2 * Math.PI * random.fraction());
  return median * Math.exp(spread * normal);
}

export const never: Process = () => false;

export const steady =
  (random: Random, chance: number): Process =>
  () =>
    random.chance(chance);

/** True in spells, which last `on` rounds on average, with `off` rounds between them. */
export function spells(random: Random, on: number, off: number): Process {
  let isOn = random.chance(on / (on + off));
  return () => (isOn = isOn ? !random.chance(1 / on) : random.chance(1 / off));
}

export function bursty(random: Random, on: number, off: number): Process {
  const isBusy = spells(random, on, off);
  return (round) => isBusy(round) && random.chance(0.8);
}

export function periodic(random: Random, periods: readonly number[]): Process {
  const period = random.pick(periods);
  const phase = random.below(period);
  return (round) => round % period === phase;
}

/** Silent until some round and busy from then on, or the other way round. */
export function waking(random: Random, rounds: number, chance: number): Process {
  const [turn, wakes] = [random.below(rounds), random.chance(0.6)];
  return (round) => round >= turn === wakes && random.chance(chance);
}

/** Runs the generator that a spelling such as `bursty` or `bursty:7` names. The seed is 1 if left out. */
export function generate<Data>(generators: Record<string, (random: Random) => Data>, spelling: string): Data {
  const [, name = '', seed = '1'] = /^([a-z]+)(?::(\d{1,9}))?$/.exec(spelling) ?? [];
  const generator = new Map(Object.entries(generators)).get(name);
  if (generator) return generator(new Random(mix(0, Number(seed))));
  const names = Object.keys(generators).join(', ');
  throw new UsageError(
    'generator-unknown',
    `There is no generator "${spelling}". Write generated:NAME or generated:NAME:SEED, with one of: ${names}.`,
  );
}
