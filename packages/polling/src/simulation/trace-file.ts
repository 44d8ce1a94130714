import { fingerprint, messageOf, SluiceError } from '@sluice/base';
import { asUtf8, fileInput, lineBlocks, unpacked } from '@sluice/rdf';
import { isUtf8 } from 'node:buffer';
import type { Trace } from './queries.ts';
import type { Version } from './version.ts';

/** Every revision is a round, changed or not. This is over a century of hours, and far below any timestamp. */
const LAST_REVISION = 1_000_000;
const EXAMPLE = '{"query": "q1", "revision": 0, "seconds": 0.04, "result": ["row", "row"]}';

interface TraceLine {
  readonly line: number;
  readonly query: string;
  readonly revision: number;
  readonly version: Version;
}

const invalid = (file: string, line: number, problem: string): SluiceError =>
  new SluiceError('trace-invalid', `${file}, line ${line}: ${problem}`);

function versionOf(rows: readonly unknown[], seconds: number): Version {
  const members = Float64Array.from(rows, (row) => fingerprint(JSON.stringify(row)));
  const order = fingerprint(members.join());
  return { members: members.sort(), seconds, order };
}

function parse(text: string, file: string, line: number): TraceLine {
  const wrong = (problem: string) => invalid(file, line, `${problem}. Each line is like ${EXAMPLE}`);
  if (text.startsWith('[')) throw wrong('this starts a JSON array, but a trace has one object on each line');
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw wrong(`this is not JSON (${messageOf(error)})`);
  }
  if (typeof value !== 'object' || value === null) throw wrong('this is not an object');
  const { query, revision, seconds, result } = value as Record<string, unknown>;
  if (typeof query !== 'string') throw wrong('"query" must be a string');
  if (typeof revision !== 'number' || !Number.isInteger(revision) || revision < 0 || revision > LAST_REVISION) {
    throw wrong(`"revision" must be a whole number from 0 to ${LAST_REVISION}, without quotes`);
  }
  if (typeof seconds !== 'number' || !(seconds >= 0 && seconds < Infinity)) {
    throw wrong('"seconds" must be a number, 0 or more, without quotes');
  }
  if (!Array.isArray(result)) throw wrong('"result" must be a list of rows');
  try {
    return { line, query, revision, version: versionOf(result, seconds) };
  } catch {
    throw wrong('a row of "result" is nested too deeply');
  }
}

async function linesOf(file: string): Promise<TraceLine[]> {
  const lines: TraceLine[] = [];
  let line = 1;
  for await (const block of lineBlocks(asUtf8(unpacked(fileInput(file)), file), file, () => line)) {
    for (const raw of block
      .toString('latin1')
      .replace(/(\r\n?|\n)$/, '')
      .split(/\r\n?|\n/)) {
      const bytes = Buffer.from(raw, 'latin1');
      if (!isUtf8(bytes)) throw invalid(file, line, 'the text is not valid UTF-8. Save the file as UTF-8.');
      // Trimming also drops the byte-order marks of files that were joined.
      const text = bytes.toString().trim();
      if (text !== '') lines.push(parse(text, file, line));
      line++;
    }
  }
  return lines;
}

/** Lines may come in any order. Queries are sorted by name, which settles ties between them. */
export async function readTrace(file: string): Promise<Trace> {
  const lines = await linesOf(file);
  lines.sort((a, b) => (a.query === b.query ? a.revision - b.revision : a.query < b.query ? -1 : 1));
  const length = lines.reduce((last, { revision }) => Math.max(last, revision), 0);
  if (length === 0) {
    throw new SluiceError('trace-invalid', `${file} has no revision after 0, so there is nothing to simulate.`);
  }
  const queries: string[] = [];
  const initial: Version[] = [];
  const revisions = Array.from({ length }, (): [number, Version][] => []);
  for (const [at, { line, query, revision, version }] of lines.entries()) {
    const before = lines[at - 1];
    const name = JSON.stringify(query.slice(0, 80));
    if (before?.query !== query) {
      if (revision > 0) throw invalid(file, line, `${name} has no line for revision 0. Add its first result.`);
      queries.push(query);
      initial.push(version);
    } else if (before.revision === revision) {
      throw invalid(file, line, `line ${before.line} already gives revision ${revision} of ${name}. Keep one of them.`);
    } else {
      revisions[revision - 1]?.push([queries.length - 1, version]);
    }
  }
  return { queries, initial, revisions };
}
