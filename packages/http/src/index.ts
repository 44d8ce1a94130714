export { HttpClient, type HttpClientOptions, type HttpRequest, parseHttpUrl } from './client.ts';
export { HttpError, statusError } from './errors.ts';
export type { HttpResponse } from './response.ts';
export { type RetryPolicy, sleep, withRetries } from './retries.ts';
export { type Credentials, credentialsFromEnvironment, withoutSecrets } from './secrets.ts';
export { type Solution, solutionsOf, type SparqlAnswer, SparqlClient, SparqlError } from './sparql.ts';
export { capOf, pagesOf, type Paging } from './sparql-pages.ts';
