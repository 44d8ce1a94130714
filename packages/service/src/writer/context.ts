import type { State } from '@sluice/store';
import type { Settings } from '../configuration/settings.ts';
import type { Read } from '../reading.ts';

export type Level = 'debug' | 'info' | 'warn' | 'error';
export type Log = (level: Level, about: Readonly<Record<string, unknown>>, message: string) => void;

/** What all parts of the writer have in common. */
export interface Context {
  readonly settings: Settings;
  readonly state: State;
  readonly read: Read;
  readonly log: Log;
  /** Aborts when the service stops. */
  readonly signal: AbortSignal;
}
