import type { Triple } from '@sluice/rdf';
import { createWriteStream } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { GeneratedSource, type SourceOptions } from './source.ts';
import { xsd } from './vocabulary.ts';

export interface FeedOptions extends SourceOptions {
  readonly changesets: number;
}

export interface GeneratedFeed {
  /** The file `dump.nt.gz`. */
  readonly dump: string;
  /** The root of a dated tree, with `lastPublishedFile.txt`. */
  readonly changesets: string;
}

/** A changeset to publish. Its parts are read once, so they may be larger than memory. */
export interface ChangesetToPublish {
  readonly position: string;
  readonly removed: Iterable<Triple>;
  readonly added: Iterable<Triple>;
}

type Spelling = (lines: string) => string;

const BLOCK_CHARACTERS = 1 << 18;

const withEscapes: Spelling = (lines) =>
  lines.replace(/[^\x00-\x7f]/g, (found) => `\\u${found.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`);
const withStringDatatype: Spelling = (lines) => lines.replaceAll('" .\n', `"^^${xsd('string')} .\n`);

function* blocksOf(triples: Iterable<Triple>, spell: Spelling): Generator<string> {
  let block = '# generated data\n';
  for (const triple of triples) {
    block += `${triple}\n`;
    if (block.length < BLOCK_CHARACTERS) continue;
    yield spell(block);
    block = '';
  }
  yield spell(`${block}# completed\n`);
}

async function writeTriples(file: string, triples: Iterable<Triple>, spell: Spelling): Promise<void> {
  await pipeline(blocksOf(triples, spell), createGzip({ chunkSize: BLOCK_CHARACTERS }), createWriteStream(file));
}

/** Writes gzipped N-Triples in ASCII with plain strings, which is not how the changesets spell the same triples. */
export const writeDump = (file: string, triples: Iterable<Triple>): Promise<void> =>
  writeTriples(file, triples, withEscapes);

/** Adds a changeset to the dated tree at `root`, and announces it once it is whole. An empty list gets no file. */
export async function publishChangeset(root: string, { position, removed, added }: ChangesetToPublish): Promise<void> {
  const stem = join(root, ...position.split('-'));
  await mkdir(join(stem, '..'), { recursive: true });
  // One changeset in ten comes from a writer that escapes.
  const spell: Spelling = position.endsWith('7')
    ? (lines) => withEscapes(withStringDatatype(lines))
    : withStringDatatype;
  const parts = Object.entries({ removed, added }).filter(([, part]) => !Array.isArray(part) || part.length > 0);
  await Promise.all(parts.map(([name, part]) => writeTriples(`${stem}.${name}.nt.gz`, part, spell)));
  await writeFile(join(root, 'lastPublishedFile.txt'), position);
}

export const feedIn = (folder: string): GeneratedFeed => ({
  dump: join(folder, 'dump.nt.gz'),
  changesets: join(folder, 'changesets'),
});

/** Writes a dump and the changesets that follow it. The same options give the same triples, in the same order. */
export async function generateFeed(folder: string, options: FeedOptions): Promise<GeneratedFeed> {
  const source = new GeneratedSource(options);
  const feed = feedIn(folder);
  await mkdir(feed.changesets, { recursive: true });
  await writeDump(feed.dump, source.triples());
  for (let count = 0; count < options.changesets; count++) {
    await publishChangeset(feed.changesets, source.nextChangeset());
  }
  return feed;
}
