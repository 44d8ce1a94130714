// Weekly crawls as LDSpider writes them, shaped like the Dynamic Linked Data Observatory's: about 70% of the seeds
// redirect, about 80% answer with RDF, and most documents never change.
import { mix, Random } from '@sluice/generators';
import { createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';

const FIRST_CRAWL = Date.parse('2012-05-06');
const WEEK = 7 * 86_400_000;
const DOMAINS = 652;
/** The crawler's threads write this many documents at once. */
const THREADS = 8;
const HEADER = 'http://www.w3.org/2006/http#';

export interface CrawlParameters {
  readonly seeds: number;
  readonly snapshots: number;
  /** The mean. Sizes are skewed, up to ten times this. */
  readonly triplesPerDocument: number;
}

/** What a report must say, counted from what was meant to happen and not from the files. */
export interface CrawlTruth {
  readonly quads: number;
  readonly appearances: Record<string, number>;
  readonly statuses: Record<string, Record<string, number>>;
  readonly changes: Record<string, number>;
}

interface Visit {
  readonly seed: number;
  readonly week: number;
  readonly uri: string;
  readonly document: string;
  /** 600 is a network failure. */
  readonly status: number;
  /** How often the document has been edited. */
  readonly version: number;
}

const dateOf = (week: number): string => new Date(FIRST_CRAWL + week * WEEK).toISOString().slice(0, 10);

function visitOf(seed: number, week: number): Visit {
  const nature = new Random(mix(1, seed));
  const site = `http://data.site${nature.skewedBelow(DOMAINS)}.org`;
  const document = `${site}/data/Thing_${seed}.rdf`;
  const uri = nature.chance(0.7) ? `${site}/resource/Thing_${seed}` : document;
  const failureRate = nature.pick([0, 0, 0, 0, 0, 0, 0.1, 0.2, 0.6, 1]);
  const changeRate = nature.pick([0, 0, 0, 0, 0, 0, 0.1, 0.3, 0.6, 1]);
  const failure = nature.pick([404, 404, 403, 500, 503, 600]);
  let version = 0;
  for (let past = 1; past <= week; past++) if (nature.chance(changeRate)) version++;
  const status = new Random(mix(mix(2, seed), week)).chance(failureRate) ? failure : 200;
  return { seed, week, uri, document, status, version };
}

/** Labels and order differ from week to week, as a parser's do. */
function quadsOf({ seed, week, uri, document, version }: Visit, meanSize: number): string[] {
  const random = new Random(mix(3, seed));
  const triples = [`<${uri}> <http://purl.org/dc/terms/hasVersion> "${version}"`];
  const size = 1 + Math.floor(random.fraction() ** 9 * 10 * meanSize);
  while (triples.length < size) {
    const property = `<http://example.org/ontology/property${random.below(200)}>`;
    const value = random.below(1e9);
    const node = `_:w${week}d${seed}n${triples.length}`;
    if (random.chance(0.05)) triples.push(`<${uri}> ${property} ${node}`, `${node} ${property} "${value}"`);
    else if (random.chance(0.6)) triples.push(`<${uri}> ${property} <http://example.org/resource/Other_${value}>`);
    else triples.push(`<${uri}> ${property} "A description of ${value}${value % 9 ? '' : ' caf\\u00E9'}"@en`);
  }
  return new Random(week).shuffle(triples).map((triple) => `${triple} <${document}> .`);
}

function headersOf({ seed, week, document, version }: Visit): string[] {
  const node = `_:header${seed}x${week}`;
  return [
    `<${document}> <http://code.google.com/p/ldspider/ns#headerInfo> ${node}`,
    `${node} <${HEADER}responseCode> "200"^^<http://www.w3.org/2001/XMLSchema#integer>`,
    `${node} <${HEADER}content-type> "application/rdf+xml"`,
    `${node} <${HEADER}date> "${new Date(FIRST_CRAWL + week * WEEK + seed * 100).toUTCString()}"`,
    `${node} <${HEADER}etag> "\\"${seed}-${version}\\""`,
  ].map((triple) => `${triple} <${document}> .`);
}

function logOf({ seed, week, uri, document, status }: Visit): string[] {
  const second = Math.floor((FIRST_CRAWL + week * WEEK + seed * 100) / 1000);
  const line = (url: string, code: number) => `${second} 80 127.0.0.1 TCP_MISS/${code} -1 GET ${url} - NONE/- null`;
  return [...(uri === document ? [] : [line(uri, 303)]), ...(status === 600 ? [] : [line(document, status)])];
}

function interleaved(documents: string[][]): string[] {
  const lines: string[] = [];
  for (let start = 0; documents.some(({ length }) => start < length); start += 5) {
    for (const quads of documents) lines.push(...quads.slice(start, start + 5));
  }
  return lines;
}

export async function writeCrawls(folder: string, parameters: CrawlParameters): Promise<CrawlTruth> {
  const { seeds, snapshots, triplesPerDocument } = parameters;
  let quads = 0;
  const counted = (lines: string[]) => {
    quads += lines.length;
    return lines;
  };
  const answered = (visits: Visit[]) => visits.filter(({ status }) => status === 200);
  const files: Record<string, (visits: Visit[]) => string[]> = {
    'seedlist.txt': (visits) => visits.map(({ uri }) => uri),
    'access.log': (visits) => visits.flatMap(logOf),
    'redirects.nx': (visits) =>
      visits.flatMap(({ uri, document }) => (uri === document ? [] : `<${uri}> <${document}> .`)),
    'stderr.log': (visits) =>
      visits.flatMap(({ status, document }) =>
        status === 600 ? `WARNING: Exception java.net.SocketTimeoutException ${document}` : [],
      ),
    'headers.nx': (visits) => counted(answered(visits).flatMap(headersOf)),
    'data.nq': (visits) => counted(interleaved(answered(visits).map((visit) => quadsOf(visit, triplesPerDocument)))),
  };
  const weeks = Array.from({ length: snapshots }, (_, week) =>
    Array.from({ length: seeds }, (_, seed) => visitOf(seed, week)),
  );
  for (const [week, visits] of weeks.entries()) {
    await mkdir(join(folder, dateOf(week)), { recursive: true });
    for (const [name, linesOf] of Object.entries(files)) {
      function* text(): Generator<string> {
        let piece = '';
        for (let start = 0; start < seeds; start += THREADS) {
          for (const line of linesOf(visits.slice(start, start + THREADS))) piece += `${line}\n`;
          if (piece.length < 1e6) continue;
          yield piece;
          piece = '';
        }
        yield piece;
      }
      await pipeline(text, createGzip({ level: 1 }), createWriteStream(join(folder, dateOf(week), `${name}.gz`)));
    }
  }
  return { quads, ...analysesOf(weeks) };
}

function histogram(keys: readonly (string | number)[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const key of keys) if (key) counts[key] = (counts[key] ?? 0) + 1;
  return counts;
}

function analysesOf(weeks: readonly Visit[][]): Omit<CrawlTruth, 'quads'> {
  const lives = (weeks[0] ?? []).map(({ seed }) => weeks.map((visits) => visits[seed]));
  const differ = (a?: Visit, b?: Visit) => a?.status === 200 && b?.status === 200 && a.version !== b.version;
  const classesOf = (visits: Visit[]) => histogram(visits.map(({ status }) => `${String(status).charAt(0)}xx`));
  return {
    appearances: histogram(lives.map((life) => life.filter((visit) => visit?.status === 200).length)),
    statuses: Object.fromEntries(weeks.map((visits, week) => [dateOf(week), classesOf(visits)])),
    changes: histogram(lives.map((life) => life.filter((visit, week) => differ(life[week - 1], visit)).length)),
  };
}
