import type { State } from '@sluice/store';
import { Evaluation } from '../evaluation/evaluation.ts';
import { needsSweep } from './life-cycle.ts';

/** Removes the triples that only former subscriptions kept. For a command that has the state to itself. */
export async function sweepAll(state: State, signal: AbortSignal | undefined): Promise<void> {
  for (const { id } of await state.readBriefly(({ cohorts }) => cohorts.all().filter(needsSweep))) {
    const evaluation = new Evaluation(state, id);
    while (!signal?.aborted && (await evaluation.sweep()));
  }
}
