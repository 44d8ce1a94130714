// Three crawls, small enough to analyse by hand, and the paper's three queries.
//
//   seed                          05-06            05-13              05-20              appearances  changes
//   a.example.org/same            200              200, relabelled    200, reordered     3            0
//   a.example.org/id#it           303, 200 "1"     303, 200 "2"       303, 200 "3"       3            2
//   www.b.co.uk/flaky             200 "1"          503                200 "2"            2            0: a gap
//   www.b.co.uk/dying             200 "1"          200 "2"            no such host       2            1
//   c.example.net/loop            302, 302         302, 302           302, 302           0
//   c.example.net/page            200, no RDF      robots.txt: 498    404                1
//   c.example.net/late            not a seed       not requested      200 "1"            1
import { readFileSync } from 'node:fs';
import { inProject } from './command.ts';

const [A, B, C] = ['http://a.example.org', 'http://www.b.co.uk', 'http://c.example.net'];
const HEADER = 'http://www.w3.org/2006/http#';

export const BY_HAND = {
  appearances: { 1: 2, 2: 2, 3: 2 },
  statuses: {
    '2012-05-06': { '2xx': 5, '3xx': 1 },
    '2012-05-13': { '2xx': 3, '3xx': 1, '4xx': 1, '5xx': 1 },
    '2012-05-20': { '2xx': 4, '3xx': 1, '4xx': 1, '6xx': 1 },
  },
  changes: { 1: 1, 2: 1 },
};

const text = (...lines: (string | string[])[]) => `${lines.flat().join('\n')}\n`;
const squid = (url: string, status: number) => `1336305600 13 127.0.0.1 TCP_MISS/${status} -1 GET ${url} - NONE/- null`;
const common = (url: string, status: number) => `127.0.0.1 - - [20/May/2012:13:55:36 +0200] "GET ${url}" ${status} -1`;
const version = (url: string, number: number) => `<${url}> <http://x/version> "${number}" <${url}> .`;

const same = (label: string) => [
  `<${A}/same> <http://x/author> _:${label} <${A}/same> .`,
  `_:${label} <http://x/name> "Zoë" <${A}/same> .`,
];
const headers = (url: string, etag: string) => [
  `<${url}> <http://code.google.com/p/ldspider/ns#headerInfo> _:header1 <${url}> .`,
  `_:header1 <${HEADER}responseCode> "200"^^<http://www.w3.org/2001/XMLSchema#integer> <${url}> .`,
  `_:header1 <${HEADER}etag> "${etag}" <${url}> .`,
];
const always = (line: typeof squid) => [
  ...[line(`${A}/robots.txt`, 404), line(`${A}/same`, 200), line(`${A}/id`, 303), line(`${A}/doc`, 200)],
  ...[line(`${C}/loop`, 302), line(`${C}/pool`, 302)],
];
const SEEDS = [`${A}/same`, `${A}/id#it`, `${B}/flaky`, `${B}/dying`, `${C}/loop`, `${C}/page`];
const REDIRECTS = text(
  [`<${A}/id> <${A}/doc> .`, `<${C}/loop> <${C}/pool> .`, `<${C}/pool> <${C}/loop> .`],
  // A Content-Location.
  `<${A}/same> <${A}/same.rdf> .`,
);

export const SMALL_CRAWL: Record<string, string> = {
  '2012-05-06/seedlist.txt': text(SEEDS),
  '2012-05-06/redirects.nx': REDIRECTS,
  '2012-05-06/access.log': text(
    always(squid),
    [`${B}/flaky`, `${B}/dying`, `${C}/page`].map((url) => squid(url, 200)),
  ),
  '2012-05-06/headers.nx': text(headers(`${A}/same`, 'one')),
  '2012-05-06/data.nq': text(same('x'), version(`${A}/doc`, 1), version(`${B}/flaky`, 1), version(`${B}/dying`, 1)),

  '2012-05-13/seedlist.txt': text(SEEDS, `${C}/late`),
  '2012-05-13/redirects.nx': REDIRECTS,
  '2012-05-13/access.log': text(
    always(squid),
    squid(`${B}/flaky`, 503),
    squid(`${B}/dying`, 200),
    squid(`${C}/page`, 498),
  ),
  '2012-05-13/data.nq': text(headers(`${A}/same`, 'two'), same('y'), version(`${A}/doc`, 2), version(`${B}/dying`, 2)),

  '2012-05-20/seedlist.txt': text(SEEDS, `${C}/late`),
  '2012-05-20/redirects.nx': REDIRECTS,
  '2012-05-20/access.log': text(
    always(common),
    common(`${B}/flaky`, 200),
    common(`${C}/page`, 404),
    common(`${C}/late`, 200),
  ),
  '2012-05-20/stderr.log': text(
    'May 20, 2012 1:55:36 PM com.ontologycentral.ldspider.http.LookupThread run',
    `WARNING: Exception java.net.UnknownHostException ${B}/dying`,
    `INFO: ERROR: www.b.co.uk: ${B}/dying`,
  ),
  '2012-05-20/data.nq': text(
    same('z')[1],
    version(`${A}/doc`, 3),
    version(`${B}/flaky`, 2),
    same('z')[0],
    version(`${C}/late`, 1),
  ),
};

/** The queries of docs/observatory.md, by the heading above each. */
export function documentedQueries(): Record<string, string> {
  const page = readFileSync(inProject('docs/observatory.md'), 'utf8');
  const blocks = [...page.matchAll(/^#+ (.*)\n(?:(?!#).*\n)*?```sparql\n([^`]*)```/gm)];
  const [[, , prefixes], ...queries] = blocks;
  return Object.fromEntries(queries.map(([, heading, query]) => [heading, prefixes + query]));
}

export const rowsOf = (results: string): Record<string, string>[] =>
  JSON.parse(results).results.bindings.map((row: Record<string, { value: string }>) =>
    Object.fromEntries(Object.entries(row).map(([name, { value }]) => [name, value])),
  );

/** Q1, Q2 and Q5, in the shape of a report. `ask` gives SPARQL JSON results. */
export async function analysedBy(ask: (query: string) => string | Promise<string>) {
  const queries = documentedQueries();
  const rows = async (heading: string) => rowsOf(await ask(queries[heading]));
  const histogram = async (heading: string) =>
    Object.fromEntries((await rows(heading)).map(({ times, seeds }) => [times, Number(seeds)]));
  const statuses: Record<string, Record<string, number>> = {};
  for (const row of await rows('Statuses (Q2)')) (statuses[row.date] ??= {})[row.class] = Number(row.seeds);
  return { appearances: await histogram('Appearances (Q1)'), statuses, changes: await histogram('Changes (Q5)') };
}

export const analysesIn = ({ appearances, statuses, changes }: Record<string, unknown>) => ({
  appearances,
  statuses,
  changes,
});
