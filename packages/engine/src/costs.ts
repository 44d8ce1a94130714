// Sharing the state's one writer: short transactions, and finding the interests that make them long.
import { Evaluator, type Guard, type Manner } from '@sluice/evaluator';
import type { Interest } from '@sluice/interests';
import type { Edit } from '@sluice/rdf';
import type { State } from '@sluice/store';
import { createContext, Script } from 'node:vm';

/** How a cohort gives way to others that write to the same state. */
export interface Pace {
  /** The weight of the edits that share a transaction, unless one changeset has more. */
  readonly weight: number;
  /** How long evaluating may take, besides what so many triples and interests usually need. */
  readonly allowanceMs: number;
  /** Awaited before each transaction, with the time that the one before it took. */
  rest(busyMs: number): Promise<void>;
}

/** These subscriptions each took longer than allowed. Nothing was committed. */
export class CostlyInterests extends Error {
  readonly subscriptions: readonly number[];

  constructor(subscriptions: readonly number[]) {
    super('An interest takes too long to evaluate');
    this.subscriptions = subscriptions;
  }
}

const MS_PER_TRIPLE = 0.1;
const MS_PER_INTEREST = 1;
const GROUPS_PER_TRIAL = 12;
const OVERRUN = 'ERR_SCRIPT_EXECUTION_TIMEOUT';

export const usualMs = (edits: readonly Edit[], interests: number): number =>
  edits.reduce((sum, edit) => sum + (edit.action === 'clear' ? edit.subjects : edit.triples).length, 0) *
    MS_PER_TRIPLE +
  interests * MS_PER_INTEREST;

let sandbox: { script: Script; context: { work?: () => unknown } } | undefined;

/** Only a script's time-out can break off synchronous code wherever it is, even inside a regular expression. */
export function guardFor(allowanceMs: number): Guard {
  const { script, context } = (sandbox ??= { script: new Script('work()'), context: createContext({}) });
  let leftMs = allowanceMs;
  return <Result>(work: () => Result): Result => {
    const started = performance.now();
    context.work = work;
    try {
      if (leftMs <= 0) throw Object.assign(new Error('The time allowed is used up'), { code: OVERRUN });
      return script.runInContext(context, { timeout: Math.ceil(leftMs) }) as Result;
    } finally {
      context.work = undefined;
      leftMs -= performance.now() - started;
    }
  };
}

// The time-out's error comes from the script's context, and so is no instance of this one's `Error`.
export const isOverrun = (error: unknown): boolean => (error as { code?: string } | undefined)?.code === OVERRUN;

export interface Trial {
  readonly state: State;
  readonly cohort: number;
  readonly edits: readonly Edit[];
  readonly manner: Manner;
  readonly pace: Pace;
}

/** Interests share their operators, so a cost is traced by evaluating ever smaller groups of them, without committing. */
export async function costlyAmong(interests: ReadonlyMap<number, Interest>, trial: Trial): Promise<number[]> {
  if (interests.size === 1) return [...interests.keys()];
  const costly: number[] = [];
  const members = [...interests];
  const size = Math.ceil(members.length / GROUPS_PER_TRIAL);
  while (members.length > 0) {
    const group = new Map(members.splice(0, size));
    if (await overruns(group, trial)) costly.push(...(await costlyAmong(group, trial)));
    await trial.pace.rest(0);
  }
  return costly;
}

async function overruns(group: ReadonlyMap<number, Interest>, { state, cohort, edits, manner, pace }: Trial) {
  const evaluator = await Evaluator.create(cohort, group);
  const undo = new Error('The trial is over');
  try {
    return await state.write(async (tables) => {
      const guard = guardFor(pace.allowanceMs + usualMs(edits, group.size));
      await evaluator.evaluate(tables, edits, { ...manner, guard, isTrial: true });
      throw undo;
    });
  } catch (error) {
    if (error !== undo && !isOverrun(error)) throw error;
    return error !== undo;
  }
}
