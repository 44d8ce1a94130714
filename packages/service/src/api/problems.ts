// Errors as RFC 9457 problem documents.
import { messageOf, SluiceError, UsageError } from '@sluice/base';
import type { FastifyError, FastifyReply, FastifyRequest, FastifySchemaValidationError } from 'fastify';
import { STATUS_CODES } from 'node:http';
import type { z } from 'zod';
import { textLocationOf } from '../common/errors.ts';
import { type problem } from './schemas.ts';

const STATUSES: Readonly<Record<string, number>> = {
  'token-required': 401,
  'token-invalid': 401,
  'token-insufficient': 403,
  'host-refused': 403,
  'origin-refused': 403,
  'not-found': 404,
  'query-unknown': 404,
  'source-not-found': 404,
  'subscription-unknown': 404,
  'method-not-allowed': 405,
  'not-acceptable': 406,
  'no-target': 409,
  'not-polled': 409,
  'source-fixed': 409,
  'source-past-gone': 409,
  'state-of-replay': 409,
  'subscription-leaving': 409,
  'position-gone': 410,
  'unsupported-media-type': 415,
  'not-owner': 421,
  'query-failed': 422,
  'query-memory': 422,
  'query-timeout': 422,
  'result-too-large': 422,
  'too-many-requests': 429,
  'kafka-unavailable': 503,
  'owner-unavailable': 503,
  'result-pending': 503,
  'service-busy': 503,
  'service-stopping': 503,
  'subscription-loading': 503,
  unhealthy: 503,
};

const FASTIFY_CODES: Readonly<Record<number, string>> = { 413: 'body-too-large', 415: 'unsupported-media-type' };

const REQUEST_PARTS = { body: 'the body', querystring: 'the query string', params: 'the path', headers: 'the headers' };

/** An error that names each key that a route's schema refused, and the part of the request that it is in. */
export function invalidRequest(faults: FastifySchemaValidationError[], part: keyof typeof REQUEST_PARTS): Error {
  const sentences = faults.map(({ instancePath, message = 'Invalid' }) => {
    const key = instancePath.slice(1).replaceAll('/', '.');
    return `${key ? `"${key}" in` : 'In'} ${REQUEST_PARTS[part]}: ${message.replace(/\.?$/, '.')}`;
  });
  return new UsageError('bad-request', sentences.join(' '));
}

function classify(error: unknown): { status: number; code: string; detail: string } {
  const detail = messageOf(error);
  if (error instanceof SluiceError) {
    const { code } = error;
    const otherwise = error instanceof UsageError ? 400 : /^(http|target|sparql)-/.test(code) ? 502 : 500;
    return { status: STATUSES[code] ?? otherwise, code, detail };
  }
  const { statusCode: status = 500 } = error as FastifyError;
  if (status < 500) return { status, code: FASTIFY_CODES[status] ?? 'bad-request', detail };
  return { status: 500, code: 'fault', detail: 'This is a fault in Sluice. Its log has the details.' };
}

export function sendProblem(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const { status, code, detail } = classify(error);
  if (status === 500) request.log.error({ err: error, route: request.routeOptions.url }, messageOf(error));
  if (status === 401)
    reply.header('www-authenticate', code === 'token-invalid' ? 'Bearer error="invalid_token"' : 'Bearer');
  if (status === 429 || status === 503) reply.header('retry-after', '1');
  const document: z.infer<typeof problem> = {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? '',
    status,
    detail,
    code,
    ...(error instanceof SluiceError && textLocationOf(error)),
  };
  reply.removeHeader('content-encoding');
  void reply.code(status).type('application/problem+json').send(JSON.stringify(document));
}
