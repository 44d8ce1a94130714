import { codeOf } from '@sluice/base';
import type { Download } from '@sluice/http';
import { type Exchange, type Failure, FAILURE_STATUS } from '@sluice/observatory';
import { addressOf } from './validators.ts';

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

const failureOf = (url: string, error: Error): Failure =>
  /^https?:/.test(url) ? (FAILURES[codeOf(error) ?? ''] ?? 'network') : 'address';

/**
 * Describes one request for the observatory. The headers are unfiltered: the observatory drops secrets when it records
 * them.
 */
export function exchangeOf(url: string, time: number, answer: Download | Error): Exchange {
  const { status, headers } =
    answer instanceof Error ? { status: FAILURE_STATUS[failureOf(url, answer)], headers: {} } : answer;
  return { url: addressOf(url), status, headers: headers as Exchange['headers'], time };
}
