// Outgoing HTTP: a client with time-outs, authentication and a guard for private addresses, retries, errors that say
// what to do, the SPARQL protocol, and the fetching of JSON-LD contexts.
export { type Hop, HttpClient, type HttpClientOptions, type HttpRequest, parseHttpUrl } from './client.ts';
export { ACCEPTED_ENCODINGS } from './content-encoding.ts';
export { HttpError, RedirectError, statusError, tooLarge } from './errors.ts';
export { fileContexts } from './file-contexts.ts';
export { ContextCache, type ContextRequest } from './json-ld-contexts.ts';
export type { Network, Zone } from './network-guard.ts';
export type { Download, HttpResponse } from './response.ts';
export { isTransient, retryAfterOf, type RetryPolicy, withRetries } from './retries.ts';
export { type Credentials, credentialsFromEnvironment, withoutSecrets } from './secrets.ts';
export { pagesByHashRange } from './sparql-pages.ts';
export {
  TruncatedAnswerError,
  readErrorReason,
  type Solution,
  solutionsOf,
  type SparqlAnswer,
  SparqlClient,
  SparqlError,
} from './sparql.ts';
export { contactAdvice, PRODUCT_TOKEN, userAgent } from './user-agent.ts';
