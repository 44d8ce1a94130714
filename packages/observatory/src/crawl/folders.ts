import { groupBy, messageOf, statOf, UsageError } from '@sluice/base';
import { fileInput } from '@sluice/rdf';
import { createHash } from 'node:crypto';
import { readdirSync, realpathSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';

/** LDSpider's five outputs, and its input. */
const FILE_NAMES = {
  seeds: 'seedlist.txt',
  log: 'access.log',
  redirects: 'redirects.nx',
  errors: 'stderr.log',
  headers: 'headers.nx',
  data: 'data.nq',
} as const;

type Output = keyof typeof FILE_NAMES;

/** One snapshot's folder. */
export interface Crawl {
  readonly folder: string;
  readonly date: string;
  readonly files: Readonly<Record<Output, readonly string[]>>;
  /** The files that are absent or empty, and without which some of its observations may be wrong or absent. */
  readonly missing: readonly string[];
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    const kind = statOf(folder);
    const cause = !kind ? 'does not exist' : kind.isDirectory() ? `cannot be read: ${messageOf(error)}` : 'is a file';
    throw new UsageError('crawl-not-found', `${folder} ${cause}. Name the folder of a crawl, or a folder of those.`);
  }
}

/** Files may be packed, and LDSpider can split them by hop: `data-2.nq.gz`. */
const plainName = (name: string): string =>
  name
    .toLowerCase()
    .replace(/\.(gz|bz2)$/, '')
    .replace(/-\d+(?=\.\w+$)/, '');

function dateIn(folder: string): string | undefined {
  const date = /(?<!\d)(\d{4})-?(\d\d)-?(\d\d)(?!\d)/
    .exec(basename(resolve(folder)))
    ?.slice(1)
    .join('-');
  const time = Date.parse(date ?? '');
  return !Number.isNaN(time) && new Date(time).toISOString().slice(0, 10) === date ? date : undefined;
}

function crawlIn(folder: string): Crawl | undefined {
  const byName = groupBy(
    namesIn(folder).filter((name) => statOf(join(folder, name))?.size !== 0),
    plainName,
  );
  const outputs = Object.entries(FILE_NAMES);
  if (!outputs.some(([, name]) => byName.has(name))) return undefined;
  const date = dateIn(folder);
  if (!date) throw new UsageError('crawl-undated', `${folder} has no date in its name. Name it like 2012-05-06.`);
  const paths = outputs.map(([output, name]) => [output, byName.get(name)?.map((file) => join(folder, file)) ?? []]);
  const missing = [FILE_NAMES.log, FILE_NAMES.redirects, FILE_NAMES.data].filter((name) => !byName.has(name));
  return { folder, date, files: Object.fromEntries(paths) as Crawl['files'], missing };
}

function crawlsUnder(folder: string): Crawl[] {
  const dated = namesIn(folder)
    .map((name) => join(folder, name))
    .filter((path) => dateIn(path) && statOf(path)?.isDirectory());
  const crawls = dated.flatMap((path) => crawlIn(path) ?? []);
  if (crawls.length > 0) return crawls;
  const own = crawlIn(folder);
  if (own) return [own];
  const names = Object.values(FILE_NAMES).join(', ');
  throw new UsageError(
    'crawl-not-found',
    `${folder} holds no crawl: neither it nor a dated folder in it has ${names}.`,
  );
}

/** Finds the crawls in `folders`, oldest first. Each folder is a crawl, or holds several. */
export function findCrawls(folders: readonly string[]): Crawl[] {
  const byDate = groupBy(folders.flatMap(crawlsUnder), ({ date }) => date);
  return [...byDate.keys()].sort().map((date) => {
    const [first, ...others] = byDate.get(date) as [Crawl, ...Crawl[]];
    const other = others.find(({ folder }) => realpathSync(folder) !== realpathSync(first.folder));
    if (!other) return first;
    throw new UsageError(
      'crawl-repeated',
      `${first.folder} and ${other.folder} are both of ${date}. Import one of them.`,
    );
  });
}

/** A digest of the crawl's files, by which an earlier import is recognised even if they have been moved. */
export async function digestOf({ files }: Crawl, signal?: AbortSignal): Promise<string> {
  const digest = createHash('md5');
  for (const [output, paths] of Object.entries(files)) {
    digest.update(`\0${output}\0`);
    for (const path of paths) {
      for await (const bytes of fileInput(path).bytes) {
        signal?.throwIfAborted();
        digest.update(bytes);
      }
    }
  }
  return digest.digest('hex');
}
