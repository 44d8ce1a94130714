import { messageOf, SluiceError, UsageError } from '@sluice/base';

/** An error on its way from another thread or process, which would lose its class and its code. */
export interface Failure {
  readonly kind: 'usage' | 'expected' | 'fault';
  readonly code: string;
  readonly message: string;
  readonly place?: PlaceInText;
}

interface PlaceInText {
  readonly line: number;
  readonly column: number;
}

/** Where in a query the fault is, for an error that says so. */
export function placeOf(error: unknown): PlaceInText | undefined {
  const { line, column } = error as Partial<PlaceInText>;
  return typeof line === 'number' && typeof column === 'number' ? { line, column } : undefined;
}

export function failureOf(error: unknown): Failure {
  if (!(error instanceof SluiceError)) return { kind: 'fault', code: 'fault', message: messageOf(error) };
  const kind = error instanceof UsageError ? 'usage' : 'expected';
  return { kind, code: error.code, message: error.message, place: placeOf(error) };
}

export function errorOf({ kind, code, message, place }: Failure): Error {
  if (kind === 'fault') return new Error(message);
  return Object.assign(kind === 'usage' ? new UsageError(code, message) : new SluiceError(code, message), place);
}
