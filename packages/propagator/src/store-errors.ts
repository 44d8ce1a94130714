// Turns a store's failures into errors that tell the user what to change.
import { SluiceError, UsageError } from '@sluice/base';
import { HttpError, type SparqlAnswer, SparqlError } from '@sluice/http';
import { mediaTypeOf } from './acknowledgements.ts';
import { POSITION_GRAPH } from './sparql-writer.ts';

export const PERMISSION_DENIED =
  /permission|access denied|read.?only|not writable|SECURITY|not (allowed|authori[sz]ed) to/i;
const NO_NAMED_GRAPHS = /QuadsOperationInTriplesMode/;

const UPDATE_URL =
  'The target must be a URL that takes SPARQL updates, and must not be read-only: /DATASET/update on Fuseki (started ' +
  'with --update), /sparql-auth on Virtuoso, /update on Oxigraph, /namespace/NAME/sparql on Blazegraph, ' +
  '/repositories/NAME/statements on RDF4J and GraphDB.';
const CREDENTIALS = 'SLUICE_TARGET_USER and SLUICE_TARGET_PASSWORD, or SLUICE_TARGET_TOKEN';
const SIGN_IN = `If a sign-in page is in the way, give a URL that takes credentials from ${CREDENTIALS}.`;

/** The query string of a sign-in page's URL may hold session secrets. */
const withoutQuery = (url: string): string => url.replace(/[?#].*/, '');

const redirection = (url: string, answeredBy: string): string =>
  withoutQuery(answeredBy) === withoutQuery(url) ? '' : `${url} redirects to ${withoutQuery(answeredBy)}. `;

const unauthorized = ({ message }: SparqlError): SluiceError =>
  new SluiceError('target-unauthorized', `${message} They come from ${CREDENTIALS}.`);

/** Adds advice to an update's error. A transient error is returned unchanged. `url` must have no secrets. */
export function explainUpdateError(error: unknown, url: string): unknown {
  if (!(error instanceof SparqlError)) return error;
  if (error.status === 401) return unauthorized(error);
  if (error.status === 403 || (error.status === 500 && PERMISSION_DENIED.test(error.reason))) {
    const advice =
      'Give the URL that takes updates (/sparql-auth on Virtuoso) of a store that is not read-only, and a user who ' +
      `may write to the graph, and to ${POSITION_GRAPH} unless you give --no-target-position. Credentials come from ` +
      `${CREDENTIALS}.`;
    return new SluiceError('target-read-only', `${error.message}\nThe store does not let Sluice write. ${advice}`);
  }
  if (error.transient) return error;
  const redirected = redirection(url, error.url);
  return new SluiceError('target-no-updates', `${error.message}\n${redirected ? redirected + SIGN_IN : UPDATE_URL}`);
}

/** Adds advice to a query's error. A transient error is returned unchanged. `url` must have no secrets. */
export function explainQueryError(error: unknown, url: string): unknown {
  if (error instanceof SparqlError && error.status === 401) return unauthorized(error);
  const isAnswer = error instanceof SparqlError || (error instanceof HttpError && error.code === 'sparql-results');
  if (!isAnswer || error.transient) return error;
  const advice = 'Sluice sends its queries there. Check --target, or give the query URL with --target-query.';
  const redirected = error instanceof SparqlError ? redirection(url, error.url) : '';
  const mayBeSignIn = !(error instanceof SparqlError) || error.status === 403 || redirected !== '';
  return new SluiceError(
    'target-no-queries',
    `${error.message}\n${redirected}${advice}${mayBeSignIn ? ` ${SIGN_IN}` : ''}`,
  );
}

/** The error for a store that rejects an update which has no unusual terms. */
export function plainUpdateRefused(url: string, status: number, reason: string): SluiceError {
  if (NO_NAMED_GRAPHS.test(reason)) return noNamedGraphs(true);
  const answer = `${url} answered ${status} to a plain update (${reason}).`;
  if (status >= 500) return new HttpError('target-failing', `${answer} See the store's own log.`, { transient: true });
  return new SluiceError('target-no-updates', `${answer} ${UPDATE_URL}`);
}

/** The error for a 2xx answer from a server that is not known to apply updates. */
export function unacknowledged(url: string, answer: SparqlAnswer): SluiceError {
  const type = mediaTypeOf(answer);
  const content = type.includes('html') ? 'a web page' : answer.body.trim() === '' ? 'nothing' : type || 'text';
  return new HttpError(
    'sparql-results',
    `${redirection(url, answer.url)}${withoutQuery(answer.url)} answered an update with ${answer.status} and ` +
      `${content}, and no query shows that it was applied. Check the URL. ${UPDATE_URL} ${SIGN_IN}`,
  );
}

export const writesNotShown = (url: string): SluiceError =>
  new HttpError(
    'target-unconfirmed',
    `${url} does not show what it was sent. Check that --target takes SPARQL updates, and that the query URL reads ` +
      'the same dataset: --target-query gives it.',
  );

export function noNamedGraphs(hasGraph: boolean): SluiceError {
  return new SluiceError(
    'target-no-position',
    'The store has no named graphs, as a Blazegraph namespace in triples mode has none, and so no place for ' +
      `Sluice's position. ${hasGraph ? 'Leave out --graph, and give' : 'Give'} --no-target-position.`,
  );
}

export const needsGraph = (why: string): SluiceError =>
  new UsageError('target-needs-graph', `${why} Name one with --graph.`);
