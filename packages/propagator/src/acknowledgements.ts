// Recognises the answers with which stores confirm an update. SPARQL does not specify them, and a sign-in page or a
// query endpoint answers 200 to anything.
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

/** Whether the answer is a known store's confirmation of an update. `url` is where the update was sent. */
export function isAcknowledgement({ url: answeredBy, status, body }: SparqlAnswer, url: string): boolean {
  if (status === 204) return true;
  if (body.trim() === '') return status === 200 && answeredBy === url;
  return ACKNOWLEDGEMENTS.some((pattern) => pattern.test(body));
}

export const mediaTypeOf = ({ headers }: SparqlAnswer): string => headers['content-type']?.split(';')[0]?.trim() ?? '';

/** A signature that one server's answers to different updates share, and that a gateway's answer usually lacks. */
export const signatureOf = (answer: SparqlAnswer): string =>
  [answer.status, answer.url.split('?')[0], mediaTypeOf(answer), /[a-z]+/i.exec(answer.body)?.[0]].join(' ');
