// Turns the library's nested errors into Sluice's, each with a code and advice.
import { codeOf, messageOf, SluiceError } from '@sluice/base';
import { HttpError } from '@sluice/http';

/** The library marks errors of Kafka's protocol with their name, and with whether a retry may help. */
type Cause = Error & { apiId?: string; canRetry?: boolean };

const TLS_ERROR_CODE = /CERT|^ERR_(SSL|TLS)_|SIGNATURE/;

/** An error and all errors nested in it, the innermost last. */
function causesOf(error: unknown): Cause[] {
  if (!(error instanceof Error)) return [];
  const nested: unknown[] = error instanceof AggregateError ? error.errors : [error.cause];
  return [error, ...nested.flatMap(causesOf)];
}

const isNetworkError = (error: unknown): boolean => codeOf(error) === 'PLT_KFK_NETWORK';

/** Whether a broker answered with this error of Kafka's protocol, such as `OFFSET_OUT_OF_RANGE`. */
export const hasKafkaError = (error: unknown, name: string): boolean =>
  causesOf(error).some(({ apiId }) => apiId === name);

/** A failure that may pass. It is an `HttpError` because that is how every feed tells its reader to try again. */
export const transientError = (code: string, message: string): HttpError =>
  new HttpError(code, message, { transient: true });

const cannotUse = (location: string, reason: string): string => `Cannot use Kafka at ${location}: ${reason}`;

export const unreachableError = (location: string, reason: string): HttpError =>
  transientError('kafka-unreachable', cannotUse(location, reason));

/** Sluice's own errors are returned as they are. */
export function toSluiceError(error: unknown, location: string, usesTls: boolean): SluiceError {
  if (error instanceof SluiceError) return error;
  const causes = causesOf(error);
  const innermost = causes.at(-1) ?? error;
  const reason = messageOf(innermost).replace(/\.?\s*$/, '.');
  const permanent = (code: string, text: string) => new SluiceError(code, cannotUse(location, text), { cause: error });

  const isAboutLogin = causes.some(
    (cause) => codeOf(cause) === 'PLT_KFK_AUTHENTICATION' || /SASL/.test(cause.apiId ?? ''),
  );
  // A broker that goes down during the login has not refused it.
  if (isAboutLogin && !isNetworkError(innermost)) {
    const advice = 'Check the credentials, and the sasl setting in the address.';
    return permanent('kafka-login', `The login was refused. ${reason} ${advice}`);
  }
  if (causes.some((cause) => TLS_ERROR_CODE.test(codeOf(cause) ?? ''))) {
    return permanent('kafka-tls', `TLS failed: ${reason} Check tls-ca, tls-cert and tls-key in the address.`);
  }
  if (causes.some(({ canRetry }) => canRetry)) return unreachableError(location, reason);
  if (!causes.some(isNetworkError)) return permanent('kafka-refused', reason);

  // A broker hangs up on a client that lacks the TLS or the login that it expects.
  if (!/closed|ECONNRESET|disconnected/.test(reason)) return unreachableError(location, reason);
  const settings = usesTls ? 'tls and sasl settings' : 'need for tls=true or sasl=…';
  return unreachableError(location, `${reason} If that lasts, check the ${settings} in the address.`);
}
