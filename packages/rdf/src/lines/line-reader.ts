import { SluiceError } from '@sluice/base';
import { isUtf8 } from 'node:buffer';
import type { Chunk, Malformed } from '../changeset.ts';
import { truncated } from '../input/input.ts';
import { CARRIAGE_RETURN, LINE_FEED } from '../input/line-blocks.ts';
import type { Term, Triple } from '../terms.ts';
import { type LineFilter, viewOf } from './line-filter.ts';
import { ParseFailure, parseLine } from './parse-line.ts';
import { afterCanonicalTerms, normalizeLine } from './plain-line.ts';
import { withRepairedIris } from './repair-iris.ts';
import { graphNamed, graphOf } from './tokens.ts';

export interface LineOptions {
  readonly name: string;
  readonly filter: LineFilter | undefined;
  /** Whether lines that the filter rules out are parsed all the same. */
  readonly checkAll: boolean;
  readonly withGraphs: boolean;
  /** N-Triples has no relative IRIs. With a base they are read all the same. */
  readonly base?: string | undefined;
  /** See `repairIri`. */
  readonly repairsIris?: boolean;
  /** The file has no checksum, so an unfinished last line is taken to mean that it was cut off. */
  readonly mayBeTruncated: boolean;
  /** Whether a line that is not N-Triples shows the file to be Turtle. `first` says that it is the first statement. */
  readonly startsTurtle: (line: string, first: boolean) => boolean;
}

interface Scanned extends Chunk {
  /** The rest of the block, from the line at which the file turned out to be Turtle. */
  readonly turtle: Buffer | undefined;
}

const HASH = 0x23;
const INVALID_UTF8 = new ParseFailure('the text is not valid UTF-8');

/**
 * Reads the successive blocks of one N-Triples or N-Quads file, and counts its lines. Each line takes the cheapest of
 * four paths: the filter drops it, it is canonical already, a regular expression normalises it, or it is parsed.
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
    const { name, filter, checkAll, base, repairsIris, mayBeTruncated, startsTurtle } = this.#options;
    const text = block.toString('latin1');
    this.lineEnd ??= /\r\n?|\n/.exec(text)?.[0];
    const raw = { text, view: viewOf(block) };
    const allValid = isUtf8(block);
    const triples: Triple[] = [];
    const graphs: Term[] | undefined = this.#options.withGraphs ? [] : undefined;
    const malformed: Malformed[] = [];
    let { line } = this;
    let statements = 0;
    let turtle: Buffer | undefined;
    let nextFeed = -1;
    let nextReturn = -1;

    for (let start = 0, next = 0; start < text.length; start = next, line++) {
      if (nextFeed < start) nextFeed = indexOrEnd(text, '\n', start);
      if (nextReturn < start) nextReturn = indexOrEnd(text, '\r', start);
      const end = Math.min(nextFeed, nextReturn);
      next = block[end] === CARRIAGE_RETURN && block[end + 1] === LINE_FEED ? end + 2 : end + 1;
      if (start === end || block[start] === HASH) continue;

      const valid = allValid || isUtf8(block.subarray(start, end));
      const isUnfinished = end === text.length;
      const unwanted = valid && filter !== undefined && filter.rulesOut(raw, start, end);
      if (unwanted && !checkAll && !isUnfinished) {
        statements++;
        continue;
      }
      const stop = valid ? afterCanonicalTerms(text, start, end) : 0;
      if (stop > 0) {
        statements++;
        if (unwanted) continue;
        // Decoded from the bytes, since a slice of the text would keep the whole block alive.
        const isQuad = stop < end - 1;
        triples.push(isQuad ? `${block.toString('utf8', start, stop)}.` : block.toString('utf8', start, end));
        graphs?.push(isQuad ? (graphNamed(block.toString('utf8', stop, end - 2)) ?? '') : '');
        continue;
      }

      const source = block.toString('utf8', start, end);
      const result = valid
        ? (normalizeLine(source) ?? parseLine(repairsIris ? withRepairedIris(source) : source, base))
        : INVALID_UTF8;
      if (typeof result === 'string') {
        statements++;
        if (unwanted && base === undefined) continue;
        triples.push(result);
        graphs?.push(graphOf(source, base));
      } else if (result) {
        if (startsTurtle(source, this.#statements + statements === 0)) {
          turtle = block.subarray(start);
          break;
        }
        if (isUnfinished && mayBeTruncated && looksTruncated(source))
          throw truncated(name, `it ends in the middle of line ${line}`);
        malformed.push({ file: name, line, reason: result.reason });
      }
    }
    this.line = line;
    this.#statements += statements;
    return { triples, statements, malformed, turtle, ...(graphs && { graphs }) };
  }
}

function indexOrEnd(text: string, character: string, from: number): number {
  const index = text.indexOf(character, from);
  return index < 0 ? text.length : index;
}

/** Whether a line starts like a statement, and does not end like one. */
const looksTruncated = (line: string): boolean => /^\s*[<_]/.test(line) && !/[>"\s]\.$/.test(line.trimEnd());

/** The error for a malformed line under `--strict`. */
export const malformedLineError = ({ file, line, reason }: Malformed): SluiceError =>
  new SluiceError(
    'malformed-line',
    `${file}, line ${line}: ${reason}. Mend the line, or leave out --strict to skip it.`,
  );
