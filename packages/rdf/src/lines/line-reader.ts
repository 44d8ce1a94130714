import { SluiceError } from '@sluice/base';
import { isUtf8 } from 'node:buffer';
import type { Chunk, Malformed } from '../changeset.ts';
import { truncated } from '../input/input.ts';
import { CARRIAGE_RETURN, LINE_FEED } from '../input/line-blocks.ts';
import type { Term, Triple } from '../terms.ts';
import { LineScanner, type ScanOptions } from './line-scanner.ts';
import { ParseFailure, parseLine } from './parse-line.ts';
import { normalizeLine } from './plain-line.ts';
import { withRepairedIris } from './repair-iris.ts';
import { graphNamed, graphOf } from './tokens.ts';

export interface LineOptions extends ScanOptions {
  readonly name: string;
  /** N-Triples has no relative IRIs. With a base they are read all the same. */
  readonly base?: string | undefined;
  /** See `repairIri`. */
  readonly repairsIris?: boolean;
  /** The file has no checksum, so an unfinished last line is taken to mean that it was cut off. */
  readonly mayBeTruncated: boolean;
  /** Whether a line that is not N-Triples shows the file to be Turtle. `first` says that it is the first statement. */
  readonly startsTurtle: (line: string, first: boolean) => boolean;
}

interface Scanned {
  readonly chunk: Chunk;
  /** The rest of the block, from the line at which the file turned out to be Turtle. */
  readonly turtle: Buffer | undefined;
}

/** The statement of a line that the scanner declined. */
interface Parsed {
  /** How many of the scanner's triples come before it. */
  readonly index: number;
  readonly triple: Triple;
  readonly graph: Term;
}

const HASH = 0x23;
const INVALID_UTF8 = new ParseFailure('the text is not valid UTF-8');

/**
 * Reads the successive blocks of one N-Triples or N-Quads file, and counts its lines. The scanner drops or
 * respells nearly all lines. One that it declines is normalised by a regular expression, or else parsed.
 */
export class LineReader {
  /** The number of the next line. */
  line = 1;
  /** How the file's first line ends. */
  lineEnd: string | undefined;
  readonly #options: LineOptions;
  #statements = 0;

  constructor(options: LineOptions) {
    this.#options = options;
  }

  read(block: Buffer): Scanned {
    const { name, withGraphs, base, mayBeTruncated, startsTurtle } = this.#options;
    this.lineEnd ??= firstLineEnd(block);
    const scanner = LineScanner.of(block, this.#options);
    const parsed: Parsed[] = [];
    const malformed: Malformed[] = [];
    // The scanner counts its own.
    let lines = 0;
    let statements = 0;
    let turtle: Buffer | undefined;
    let invalid = isUtf8(block) ? block.length : nextInvalidLine(block, 0);

    for (let next = 0; ; lines++) {
      if (invalid < next) invalid = nextInvalidLine(block, next);
      const start = scanner?.scan(next, invalid) ?? next;
      if (start >= block.length) break;
      const end = endOfLine(block, start);
      next = afterLineEnd(block, end);
      if (start === end || block[start] === HASH) continue;

      const source = block.toString('utf8', start, end);
      const result = start === invalid ? INVALID_UTF8 : this.#parse(source);
      if (typeof result === 'string') {
        statements++;
        if (scanner?.isUnwanted && base === undefined) continue;
        parsed.push({ index: scanner?.triples ?? 0, triple: result, graph: withGraphs ? graphOf(source, base) : '' });
      } else if (result) {
        if (startsTurtle(source, this.#statements + statements + (scanner?.statements ?? 0) === 0)) {
          turtle = block.subarray(start);
          break;
        }
        const line = this.line + lines + (scanner?.lines ?? 0);
        if (end === block.length && mayBeTruncated && looksTruncated(source))
          throw truncated(name, `it ends in the middle of line ${line}`);
        malformed.push({ file: name, line, reason: result.reason });
      }
    }
    statements += scanner?.statements ?? 0;
    this.line += lines + (scanner?.lines ?? 0);
    this.#statements += statements;
    const scanned = scanner?.strings() ?? [];
    if (!withGraphs && parsed.length === 0) return { chunk: { triples: scanned, statements, malformed }, turtle };
    return { chunk: { statements, malformed, ...merged(scanned, parsed, withGraphs) }, turtle };
  }

  #parse(line: string): Triple | ParseFailure | undefined {
    const { base, repairsIris } = this.#options;
    return normalizeLine(line) ?? parseLine(repairsIris ? withRepairedIris(line) : line, base);
  }
}

/** The scanner's statements and the parsed ones, in the order of their lines. */
function merged(scanned: string[], parsed: Parsed[], withGraphs: boolean): Pick<Chunk, 'triples' | 'graphs'> {
  const triples: Triple[] = [];
  const graphs: Term[] | undefined = withGraphs ? [] : undefined;
  const width = withGraphs ? 2 : 1;
  let at = 0;
  const takeScanned = (end: number): void => {
    for (; at < end; at += width) {
      triples.push(scanned[at] as Triple);
      graphs?.push(graphNamed(scanned[at + 1] || undefined) ?? '');
    }
  };
  for (const { index, triple, graph } of parsed) {
    takeScanned(index * width);
    triples.push(triple);
    graphs?.push(graph);
  }
  takeScanned(scanned.length);
  return graphs ? { triples, graphs } : { triples };
}

function endOfLine(block: Buffer, start: number): number {
  let end = start;
  while (end < block.length && block[end] !== LINE_FEED && block[end] !== CARRIAGE_RETURN) end++;
  return end;
}

const afterLineEnd = (block: Buffer, end: number): number =>
  block[end] === CARRIAGE_RETURN && block[end + 1] === LINE_FEED ? end + 2 : end + 1;

function firstLineEnd(block: Buffer): string | undefined {
  const end = endOfLine(block, 0);
  return block.toString('latin1', end, afterLineEnd(block, end)) || undefined;
}

/** Where the first line from `start` on begins that is not valid UTF-8, or else the block's length. */
function nextInvalidLine(block: Buffer, start: number): number {
  while (start < block.length) {
    const end = endOfLine(block, start);
    if (!isUtf8(block.subarray(start, end))) return start;
    start = afterLineEnd(block, end);
  }
  return block.length;
}

/** Whether a line starts like a statement, and does not end like one. */
const looksTruncated = (line: string): boolean => /^\s*[<_]/.test(line) && !/[>"\s]\.$/.test(line.trimEnd());

/** The error for a malformed line under `--strict`. */
export const malformedLineError = ({ file, line, reason }: Malformed): SluiceError =>
  new SluiceError(
    'malformed-line',
    `${file}, line ${line}: ${reason}. Mend the line, or leave out --strict to skip it.`,
  );
