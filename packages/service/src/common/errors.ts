import { messageOf, SluiceError, UsageError } from '@sluice/base';

/** An error as plain data. Sent to another thread or process as it is, an error would lose its class and its code. */
export interface SerializedError {
  readonly kind: 'usage' | 'expected' | 'fault';
  readonly code: string;
  readonly message: string;
  readonly location?: TextLocation;
}

interface TextLocation {
  readonly line: number;
  readonly column: number;
}

/** The line and column in a query that an error points to, if it has them. */
export function textLocationOf(error: unknown): TextLocation | undefined {
  const { line, column } = error as Partial<TextLocation>;
  return typeof line === 'number' && typeof column === 'number' ? { line, column } : undefined;
}

export function serializeError(error: unknown): SerializedError {
  if (!(error instanceof SluiceError)) return { kind: 'fault', code: 'fault', message: messageOf(error) };
  const kind = error instanceof UsageError ? 'usage' : 'expected';
  return { kind, code: error.code, message: error.message, location: textLocationOf(error) };
}

export function deserializeError({ kind, code, message, location }: SerializedError): Error {
  if (kind === 'fault') return new Error(message);
  return Object.assign(kind === 'usage' ? new UsageError(code, message) : new SluiceError(code, message), location);
}
