// Sharing the state's one writer: short transactions, and finding the interests that make them long.
import { codeOf } from '@sluice/base';
import { Evaluator, type Guard, type EvaluateOptions } from '@sluice/evaluator';
import type { Interest } from '@sluice/interests';
import type { Edit } from '@sluice/rdf';
import type { State, Tables } from '@sluice/store';
import { createContext, Script } from 'node:vm';

/** How a cohort gives way to others that write to the same state. */
export interface Pace {
  /** The weight of the edits that share a transaction, unless one changeset has more. */
  readonly weight: number;
  /** How long evaluating may take, besides what so many triples and interests usually need. */
  readonly allowanceMs: number;
  /** Awaited before each transaction, with the time that the one before it took. */
  rest(busyMs: number): Promise<void>;
  /** Called when a transaction of the cohort begins. */
  onTransaction(): void;
}

/**
 * Thrown to name the subscriptions whose interests each took longer than allowed, or failed where the others would not.
 * Nothing was committed.
 */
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
const BUSY_SHARE = 0.8;

const usualMs = (edits: readonly Edit[], interests: number): number =>
  edits.reduce((sum, edit) => sum + (edit.action === 'clear' ? edit.subjects : edit.triples).length, 0) *
    MS_PER_TRIPLE +
  interests * MS_PER_INTEREST;

let sandbox: { script: Script; context: { work?: () => unknown } } | undefined;

/** An evaluation was broken off, since it took longer than allowed. */
class Overrun extends Error {}

function processorMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Only a script's time-out can break off synchronous code wherever it is, even inside a regular expression. */
function guardFor(allowanceMs: number, used: { processorMs: number }): Guard {
  const { script, context } = (sandbox ??= { script: new Script('work()'), context: createContext({}) });
  let leftMs = allowanceMs;
  return <Result>(work: () => Result): Result => {
    if (leftMs <= 0) throw new Overrun();
    const started = performance.now();
    const processorBefore = processorMs();
    context.work = work;
    try {
      return script.runInContext(context, { timeout: Math.ceil(leftMs) }) as Result;
    } catch (error) {
      // It comes from the script's context, and so is no instance of this one's `Error`.
      throw (error as { code?: string } | undefined)?.code === 'ERR_SCRIPT_EXECUTION_TIMEOUT' ? new Overrun() : error;
    } finally {
      context.work = undefined;
      leftMs -= performance.now() - started;
      used.processorMs += processorMs() - processorBefore;
    }
  };
}

/**
 * Resolves to `undefined` if `attempt` was broken off for good. Time spent waiting for the disk, or for a busy machine,
 * is not held against it: it is then called again, with longer.
 */
async function within<Result>(
  allowanceMs: number,
  attempt: (guard: Guard) => Promise<Result>,
): Promise<{ result: Result } | undefined> {
  for (let factor = 1; ; factor *= 3) {
    const used = { processorMs: 0 };
    try {
      return { result: await attempt(guardFor(factor * allowanceMs, used)) };
    } catch (error) {
      if (!(error instanceof Overrun)) throw error;
      if (used.processorMs > BUSY_SHARE * allowanceMs) return undefined;
    }
  }
}

/** Counts an expression that cannot be evaluated as an overrun, so that its interest is set apart and the others go on. */
function asOverrun(error: unknown): undefined {
  if (codeOf(error) !== 'expression-failed') throw error;
}

/** Edits to evaluate again, for some of the interests, in a transaction that is rolled back. */
interface Trial {
  readonly state: State;
  readonly cohort: number;
  readonly edits: readonly Edit[];
  readonly options: EvaluateOptions;
  readonly pace: Pace;
}

/** Interests share their operators, so a cost is traced by evaluating ever smaller groups of them, without committing. */
async function costlyAmong(interests: ReadonlyMap<number, Interest>, trial: Trial): Promise<number[]> {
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

async function overruns(group: ReadonlyMap<number, Interest>, { state, cohort, edits, options, pace }: Trial) {
  const undo = new Error('The trial is over');
  const outcome = await within(pace.allowanceMs + usualMs(edits, group.size), async (guard) => {
    const evaluator = await Evaluator.create(cohort, group);
    await state
      .write(async (tables) => {
        await evaluator.evaluate(tables, edits, { ...options, guard, isTrial: true });
        throw undo;
      })
      .catch((error: unknown) => error === undo || Promise.reject(error));
  }).catch(asOverrun);
  return outcome === undefined;
}

/**
 * Runs one cohort's transactions as its `Pace` says: with a rest before each, and within a time limit. Where the limit is
 * passed, it finds the interests that are to blame. Each `Evaluation` has one.
 */
export class Pacer {
  /** Multiplies the time allowed, while the interests are slow together though none is alone. */
  #allowanceFactor = 1;
  /** How long the last transaction took. */
  #busyMs = 0;

  /** Rests, and then runs `work` as a transaction. */
  async write<Result>(
    state: State,
    pace: Pace | undefined,
    work: (tables: Tables) => Promise<Result>,
  ): Promise<Result> {
    await pace?.rest(this.#busyMs);
    return state.write(async (tables) => {
      pace?.onTransaction();
      const started = performance.now();
      const result = await work(tables);
      this.#busyMs = performance.now() - started;
      return result;
    });
  }

  /** Repeats `attempt` with ever more time, unless some interests are to blame: then it throws `CostlyInterests`. */
  async limit<Result>(
    attempt: (guard: Guard) => Promise<Result>,
    interests: () => ReadonlyMap<number, Interest>,
    trial: Trial,
  ): Promise<Result> {
    for (this.#allowanceFactor = Math.max(1, 0.99 * this.#allowanceFactor); ; this.#allowanceFactor *= 2) {
      const allowanceMs = trial.pace.allowanceMs + usualMs(trial.edits, interests().size);
      let failure: Error | undefined;
      const outcome = await within(this.#allowanceFactor * allowanceMs, attempt).catch((error: Error) => {
        if (interests().size === 1) throw error;
        failure = error;
        return asOverrun(error);
      });
      if (outcome) return outcome.result;
      const costly = await costlyAmong(interests(), trial);
      if (costly.length > 0) throw new CostlyInterests(costly);
      if (failure) throw failure;
    }
  }
}
