import { codeOf, messageOf, SluiceError } from '@sluice/base';
import { withoutSecrets } from './secrets.ts';

/** A response without its body. */
export interface ResponseHead {
  /** The URL that answered, after redirects, without secrets. */
  readonly url: string;
  readonly status: number;
  /** Names are in lower case. Repeated headers are joined with commas. */
  readonly headers: Readonly<Record<string, string | undefined>>;
}

interface HttpErrorDetails {
  transient?: boolean;
  mayHaveBeenReceived?: boolean;
  retryAfterMs?: number;
}

/** A request that failed, with what a caller needs to decide whether and when to repeat it. */
export class HttpError extends SluiceError {
  override readonly name: string = 'HttpError';
  /** The same request may succeed later. `withRetries` retries these errors and no others. */
  readonly transient: boolean;
  /** False only where the request certainly never reached the server. */
  readonly mayHaveBeenReceived: boolean;
  /** The wait that the server asked for in `Retry-After`. */
  readonly retryAfterMs: number | undefined;

  constructor(code: string, message: string, details: HttpErrorDetails = {}) {
    super(code, message);
    this.transient = details.transient ?? false;
    this.mayHaveBeenReceived = details.mayHaveBeenReceived ?? true;
    this.retryAfterMs = details.retryAfterMs;
  }
}

/** A redirect that was not followed. */
export class RedirectError extends HttpError {
  /** The redirect's target. It may be no valid URL, and may hold secrets. */
  readonly target: string;

  constructor(message: string, target: string) {
    super('http-redirect', message);
    this.target = target;
  }
}

/** `Retry-After` holds seconds, or a date by the server's own clock. */
function retryAfterMsOf({ 'retry-after': header = '', date = '' }: ResponseHead['headers']): number | undefined {
  const delay = /^\d+(\.\d+)?$/.test(header)
    ? Number(header) * 1000
    : Date.parse(header) - (Date.parse(date) || Date.now());
  return Number.isNaN(delay) ? undefined : Math.max(0, delay);
}

/** The error for a response with a status that the caller does not accept. */
export function statusError({ url, status, headers }: ResponseHead): HttpError {
  // Not imported at the top, where it would slow every command's start.
  const { STATUS_CODES } = process.getBuiltinModule('node:http');
  const answer = `${url} answered ${status} ${STATUS_CODES[status] ?? ''}`.trim();
  if (status === 401) return new HttpError('http-unauthorized', `${answer}. Check the user and password, or token.`);
  if (status === 403) {
    const retryAfterMs = retryAfterMsOf(headers);
    return new HttpError('http-forbidden', `${answer}. Check the credentials and their rights.`, { retryAfterMs });
  }
  if (status === 404 || status === 410) return new HttpError('http-not-found', `${answer}. Check the URL.`);
  return new HttpError('http-status', `${answer}.`, {
    transient: status === 408 || status === 429 || (status >= 500 && status !== 501),
    retryAfterMs: retryAfterMsOf(headers),
  });
}

export const tooLarge = (url: string, maxBytes: number): HttpError =>
  new HttpError('http-too-large', `${url} sent more than ${maxBytes} bytes.`);

const PROXY_ADVICE = 'Check HTTP_PROXY, HTTPS_PROXY and NO_PROXY.';

/** Turns a failure of the connection into an error that says what to change. */
export function networkError(error: unknown, url: string, timeoutMs: number): HttpError {
  const shown = withoutSecrets(url);
  // A name with several addresses fails once for each.
  const cause: unknown = error instanceof AggregateError ? error.errors[0] : error;
  const code = codeOf(cause) ?? '';
  const detail = messageOf(cause);
  const unreachable = (name: string, why: string, transient: boolean): HttpError =>
    new HttpError(name, `Cannot reach ${shown}: ${why}`, { transient, mayHaveBeenReceived: false });

  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') {
    return unreachable('http-unknown-host', `no such host (${detail}). Check its name.`, code === 'EAI_AGAIN');
  }
  if (code === 'UND_ERR_CONNECT_TIMEOUT' || (cause instanceof Error && Reflect.get(cause, 'syscall') === 'connect')) {
    return unreachable('http-unreachable', `${detail}. Check that the server is running, and its host and port.`, true);
  }
  if (code.startsWith('UND_ERR_PRX') || /^Proxy /.test(detail)) {
    return unreachable(
      'http-proxy',
      `the proxy did not let it through: ${detail}. ${PROXY_ADVICE}`,
      !/40\d/.test(detail),
    );
  }
  if (/CERT|SIGNATURE/.test(code)) {
    const advice = 'For a private authority, name its certificate file in NODE_EXTRA_CA_CERTS.';
    return unreachable('http-tls', `its certificate is not trusted (${detail}). ${advice}`, false);
  }
  if (/^ERR_SSL_(WRONG_VERSION|PACKET_LENGTH)/.test(code)) {
    return unreachable('http-tls', 'it does not speak TLS. Try http:// in place of https://.', false);
  }
  if (code === 'UND_ERR_HEADERS_TIMEOUT' || code === 'UND_ERR_BODY_TIMEOUT') {
    return new HttpError('http-timeout', `${shown} sent nothing for ${timeoutMs / 1000} s.`, { transient: true });
  }
  if (cause instanceof Error && cause.name === 'HTTPParserError') {
    return new HttpError('http-protocol', `${shown} did not answer in HTTP. Check the port.`, { transient: true });
  }
  return new HttpError('http-broken', `The connection to ${shown} broke (${detail}).`, { transient: true });
}
