import { SluiceError } from '@sluice/base';
import { hasDatabase, State, type Subscription } from '@sluice/store';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

/** What an existing state holds. */
export interface Outline {
  readonly bytes: number;
  /** By name. */
  readonly subscriptions: ReadonlyMap<string, Subscription>;
}

/**
 * Copies the cohorts and subscriptions of the state in `folder`, if there is one, and none of their triples. A replay can
 * then be set up in `scratch` by its own code, and is refused there for the same reasons.
 */
export async function copyOutline(folder: string | undefined, scratch: State): Promise<Outline> {
  if (folder === undefined || !hasDatabase(folder)) return { bytes: 0, subscriptions: new Map() };
  const state = State.forReading(folder);
  try {
    if (state.damage) throw state.damage;
    return await state.read((from) =>
      scratch.write((into) => {
        into.copierFrom(from).outline();
        return { bytes: from.bytes, subscriptions: new Map(from.subscriptions.all().map((one) => [one.name, one])) };
      }),
    );
  } finally {
    state.close();
  }
}

/** Throws if the folder could neither be written to nor made. */
export function checkWritable(folder: string, code: string): void {
  let nearest = resolve(folder);
  while (!existsSync(nearest)) nearest = dirname(nearest);
  const refusal = (reason: string) => new SluiceError(code, `Cannot write to ${folder}: ${nearest} ${reason}.`);
  if (!statSync(nearest).isDirectory()) throw refusal('is not a folder');
  try {
    accessSync(nearest, constants.W_OK);
  } catch {
    throw refusal('is not writable');
  }
}
