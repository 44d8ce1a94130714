// Parsers for single lines of LDSpider's text files. Each returns undefined for a line that it does not recognise.
import { type Failure, FAILURE_STATUS } from '../records/fetch.ts';

export interface LoggedRequest {
  readonly url: string;
  readonly status: number;
  readonly time: number;
  readonly type?: string | undefined;
}

/** Until June 2015: `1336300000 13 127.0.0.1 TCP_MISS/200 594 GET http://… - NONE/- text/plain`. */
const SQUID =
  /^(\d{1,11}(?:\.\d+)?)\s+-?\d+\s+\S+\s+\S+\/([1-9]\d\d)\s+\S+\s+GET\s+(\S+)\s+\S+\s+\S+\/\S+(?:\s+(\S.*))?$/;
/** Since: `127.0.0.1 - - [10/Oct/2016:13:55:36 +0200] "GET http://…" 200 594`. */
const COMMON =
  /^\S+\s+\S+\s+\S+\s+\[(\d\d?\/\w{3}\/\d{4}):([^\]]+)\]\s+"GET (\S+)(?: HTTP\/[\d.]+)?"\s+([1-9]\d\d)\s+\S/;

export function readLogLine(line: string): LoggedRequest | undefined {
  const squid = SQUID.exec(line);
  if (squid) {
    const [, seconds, status, url = '', type] = squid;
    const time = Math.round(Number(seconds) * 1000);
    return { url, status: Number(status), time, type: type === 'null' || type === '-' ? undefined : type };
  }
  const [, day = '', clock, url, status] = COMMON.exec(line) ?? [];
  const time = Date.parse(`${day.replaceAll('/', ' ')} ${clock}`);
  return url === undefined || Number.isNaN(time) ? undefined : { url, status: Number(status), time };
}

const unescaped = (text: string): string =>
  text.replace(/\\u([\da-fA-F]{4})|\\U(000[\da-fA-F]{5})/g, (_, short?: string, long?: string) =>
    String.fromCodePoint(parseInt(short ?? long ?? '', 16)),
  );

export function readRedirect(line: string): [from: string, to: string] | undefined {
  const [, from, to] = /^<([^<>\s]+)>\s*<([^<>]+)>\s*\.?$/.exec(line) ?? [];
  return from && to ? [unescaped(from), unescaped(to)] : undefined;
}

export function readSeed(line: string): string | undefined {
  const uri = /^[<"](.*)[>"]$/.exec(line)?.[1] ?? line;
  return /^[a-z][a-z\d+.-]*:\/\/[^\s<>"]+$/i.test(uri) ? uri : undefined;
}

/** Recognises a failure by the name or the message of Java's exception. The first match counts. */
const CAUSES: readonly (readonly [Failure, RegExp])[] = [
  ['dns', /UnknownHost|Name or service not known|name resolution|nodename nor servname|No address associated/i],
  ['timeout', /Timeout|timed out/i],
  ['tls', /SSL|Certificate|peer not authenticated|PKIX|handshake/i],
  ['connection', /ConnectException|NoRouteToHost|refused|No route to host|unreachable/i],
  [
    'reset',
    /SocketException|NoHttpResponse|ConnectionClosed|TruncatedChunk|EOF|reset|failed to respond|Premature end of C/,
  ],
  ['protocol', /Protocol|MalformedChunk|ZipException/],
  ['address', /URISyntax|MalformedURL/],
];

/** `WARNING: Exception java.net.UnknownHostException http://…`, or `INFO: ERROR: Read timed out: http://…`. */
export function readFailure(line: string): { url: string; status: number } | undefined {
  const start = line.search(/\s\S+$/);
  const cause = line.slice(0, start);
  const url = line.slice(start + 1);
  if (!/^https?:\/\//i.test(url) || !/(^|\s)(Exception \S+$|ERROR: )/.test(cause)) return undefined;
  // A message may name the host, whose name says nothing of the cause.
  const wording = cause.replaceAll(url.split('/')[2] ?? url, '');
  const isOnlyHost = /ERROR: :$/.test(wording);
  const failure = isOnlyHost ? 'dns' : (CAUSES.find(([, sign]) => sign.test(wording))?.[0] ?? 'network');
  return { url, status: FAILURE_STATUS[failure] };
}
