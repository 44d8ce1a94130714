// Models of when a document or a query result changes.
import { UsageError } from '@sluice/base';
import { mix, Random } from './random.ts';

/** Says whether an item changes in a round. It must be called once for each round, in order. */
export type ChangeProcess = (round: number) => boolean;

/** A random number that is spread evenly over the orders of magnitude between the bounds. */
export const logUniform = (random: Random, min: number, max: number): number => min * (max / min) ** random.fraction();

export function logNormal(random: Random, median: number, spread: number): number {
  const normal = Math.sqrt(-2 * Math.log(1 - random.fraction())) * Math.cos(2 * Math.PI * random.fraction());
  return median * Math.exp(spread * normal);
}

export const never: ChangeProcess = () => false;

export const steady =
  (random: Random, chance: number): ChangeProcess =>
  () =>
    random.chance(chance);

/** True in runs that last `on` rounds on average, with `off` rounds between them. */
export function onOffProcess(random: Random, on: number, off: number): ChangeProcess {
  let isOn = random.chance(on / (on + off));
  return () => {
    isOn = isOn ? !random.chance(1 / on) : random.chance(1 / off);
    return isOn;
  };
}

export function bursty(random: Random, on: number, off: number): ChangeProcess {
  const isBusy = onOffProcess(random, on, off);
  return (round) => isBusy(round) && random.chance(0.8);
}

export function periodic(random: Random, periods: readonly number[]): ChangeProcess {
  const period = random.pick(periods);
  const phase = random.below(period);
  return (round) => round % period === phase;
}

/** Silent until some round and busy from then on, or the other way round. */
export function waking(random: Random, rounds: number, chance: number): ChangeProcess {
  const switchRound = random.below(rounds);
  const wakes = random.chance(0.6);
  return (round) => round >= switchRound === wakes && random.chance(chance);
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
