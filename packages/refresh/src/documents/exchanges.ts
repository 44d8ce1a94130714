import { type Download, withoutSecrets } from '@sluice/http';
import { type Exchange, type Failure, FAILURE_STATUS } from '@sluice/observatory';
import { codeOf } from '@sluice/rdf';

const FAILURES: Readonly<Record<string, Failure>> = {
  'robots-disallowed': 'robots',
  'robots-unreachable': 'robots',
  'http-unknown-host': 'dns',
  'http-unreachable': 'connection',
  'http-timeout': 'timeout',
  'http-tls': 'tls',
  'http-broken': 'reset',
  'http-protocol': 'protocol',
  'http-encoding': 'protocol',
  'http-redirect': 'redirects',
  'http-private-address': 'address',
  'bad-url': 'address',
  'http-too-large': 'size',
};

/** It holds the headers as they came: the observatory drops their secrets. */
export function exchangeOf(url: string, time: number, answer: Download | Error): Exchange {
  const { status, headers } =
    answer instanceof Error
      ? { status: FAILURE_STATUS[FAILURES[codeOf(answer) ?? ''] ?? 'network'], headers: {} }
      : answer;
  return { url: withoutSecrets(url), status, headers: headers as Exchange['headers'], time };
}
