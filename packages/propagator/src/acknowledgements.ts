// SPARQL leaves the answer to an update open, and a sign-in page or a query endpoint says 200 to anything.
import type { SparqlAnswer } from '@sluice/http';

const ACKNOWLEDGEMENTS = [
  // Blazegraph sends its status before it begins, and this line only after the commit.
  /<p>COMMIT: totalElapsed=\d+ms, commitTime=\d+/,
  // Virtuoso
  /callret-0[^]*-- (done|nothing to do)/,
  // Fuseki, in the versions that answer with a page
  /<p>\s*Update succeeded\s*<\/p>/,
  // QLever
  /"status": ?"OK"[^]*"delta-triples"/,
];

/** Whether this is how some known store says that it has applied an update. `url` is where that was sent. */
export function isAcknowledgement({ url: answeredBy, status, body }: SparqlAnswer, url: string): boolean {
  if (status === 204) return true;
  if (body.trim() === '') return status === 200 && answeredBy === url;
  return ACKNOWLEDGEMENTS.some((pattern) => pattern.test(body));
}

export const mediaTypeOf = ({ headers }: SparqlAnswer): string => headers['content-type']?.split(';')[0]?.trim() ?? '';

/** Is the same for one server's answers to different updates, and as a rule differs from that of a gateway before it. */
export const signatureOf = (answer: SparqlAnswer): string =>
  [answer.status, answer.url.split('?')[0], mediaTypeOf(answer), /[a-z]+/i.exec(answer.body)?.[0]].join(' ');
