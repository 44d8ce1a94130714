/** A failure that the user can act on. The message says what, where and why; the code is stable. */
export class SluiceError extends Error {
  override readonly name: string = 'SluiceError';
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** A wrong call, interest or configuration: trying again cannot help. */
export class UsageError extends SluiceError {
  override readonly name: string = 'UsageError';
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The `code` of a system, SQLite or Sluice error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
