import { messageOf, SluiceError, UsageError } from '@sluice/rdf';

/** An error on its way from another thread or process, which would lose its class and its code. */
export interface Failure {
  readonly kind: 'usage' | 'expected' | 'fault';
  readonly code: string;
  readonly message: string;
}

export function failureOf(error: unknown): Failure {
  if (!(error instanceof SluiceError)) return { kind: 'fault', code: 'fault', message: messageOf(error) };
  return { kind: error instanceof UsageError ? 'usage' : 'expected', code: error.code, message: error.message };
}

export function errorOf({ kind, code, message }: Failure): Error {
  if (kind === 'fault') return new Error(message);
  return kind === 'usage' ? new UsageError(code, message) : new SluiceError(code, message);
}
