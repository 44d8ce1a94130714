// A dump of any size that is cheap to make: copies of one generated dump, whose resources each copy renames.
import { GeneratedSource, type SourceOptions, vocabulary } from '@sluice/generators';
import type { Triple } from '@sluice/rdf';
import { existsSync } from 'node:fs';
import { appendFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { Digest } from './digest.ts';
import { type Case, expectationsOf, type Expected } from './oracle.ts';
import { CACHE, keyOf } from './workload.ts';

export interface CopiedDump {
  readonly file: string;
  readonly triples: number;
  readonly expected: Expected;
}

const RESOURCE = vocabulary.dbr('').slice(0, -1);
const DIGITS = 4;
const PIECE_BYTES = 16 << 20;

const labelOf = (copy: number): string => String(copy).padStart(DIGITS, '0');
const renamed = (text: string, copy: number): string => text.replaceAll(RESOURCE, `${RESOURCE}${labelOf(copy)}`);

/** Writes each copy by changing the digits in place, and packs its pieces side by side, each as a member of the file. */
async function writeCopies(file: string, triples: readonly Triple[], copies: number): Promise<void> {
  const text = Buffer.from(renamed(`${triples.join('\n')}\n`, 0));
  const offsets: number[] = [];
  for (let at = text.indexOf(RESOURCE); at >= 0; at = text.indexOf(RESOURCE, at + 1))
    offsets.push(at + RESOURCE.length);
  const pieces = Array.from({ length: Math.ceil(text.length / PIECE_BYTES) }, (_, piece) =>
    text.subarray(piece * PIECE_BYTES, (piece + 1) * PIECE_BYTES),
  );
  for (let copy = 0; copy < copies; copy++) {
    const label = Buffer.from(labelOf(copy));
    for (const offset of offsets) text.set(label, offset);
    const members = await Promise.all(pieces.map((piece) => promisify(gzip)(piece, { level: 1, chunkSize: 1 << 20 })));
    await appendFile(file, Buffer.concat(members));
  }
}

/**
 * The case must join only through resources. No solution then spans two copies, and the replica is the copies of one
 * copy's replica. The file is made in `draft`, unless an earlier run made it.
 */
export async function copiedDump(
  parameters: SourceOptions & { readonly copies: number },
  benchCase: Case,
  draft: string,
): Promise<CopiedDump> {
  const { copies } = parameters;
  const triples = [...new GeneratedSource(parameters).triples()].filter((triple) => triple.startsWith(RESOURCE));
  const file = join(CACHE, `copies-${keyOf({ parameters, changesets: 0, cases: [] })}.nt.gz`);
  if (!existsSync(file)) {
    await writeCopies(draft, triples, copies);
    await rename(draft, file);
  }

  const selected: Triple[] = [];
  const collecting: Case = { ...benchCase, oracle: () => benchCase.oracle((found) => selected.push(...found)) };
  expectationsOf([collecting], triples);
  const union = new Digest();
  for (let copy = 0; copy < copies; copy++) for (const triple of selected) union.add(renamed(triple, copy));
  const expected = { union: union.toString(), sizes: { [benchCase.name]: selected.length * copies } };
  return { file, triples: triples.length * copies, expected };
}
