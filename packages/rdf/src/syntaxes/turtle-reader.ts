import { MEGABYTE, SluiceError } from '@sluice/base';
import { EventEmitter } from 'node:events';
import type { Token } from 'n3';
import type { Chunk } from '../changeset.ts';
import { decodeUtf8 } from '../input/encoding.ts';
import { tooLong } from '../input/line-blocks.ts';
import { MAX_LINE_BYTES, MAX_NESTING } from '../limits.ts';
import { joinSurrogatePairs } from '../lines/n3.ts';
import { describeN3Error } from '../lines/parse-line.ts';
import { plainTurtle } from '../lines/plain-line.ts';
import { baseOfLocation, PLACEHOLDER_BASE } from '../lines/relative-iris.ts';
import { factoryFor, type ParseContext } from './parse-context.ts';
import { StatementCollector } from './statement-collector.ts';
import { parseTolerantly } from './turtle-parser.ts';

interface TurtleOptions {
  readonly firstLine?: number;
  readonly mayBeQuads?: boolean;
  /** Reads as state format 1 did. Against the standard, the file's own kind of line end is a line feed in strings too. */
  readonly format1?: { readonly lineEnd: string | undefined } | undefined;
  /** Called for each long string that runs over several lines and holds a carriage return. */
  readonly onCarriageReturn?: (line: number) => void;
}

/**
 * Reads the successive blocks of one Turtle or TriG file, starting at any line between two statements. It limits
 * nesting and token length, and gives its statements to the context's collector.
 */
export class TurtleReader {
  /** The number of the next line. */
  line: number;
  readonly #name: string;
  readonly #options: TurtleOptions;
  readonly #linesBefore: number;
  readonly #source = new EventEmitter();
  #tokenLine: number;
  #sinceToken = 0;
  #depth = 0;

  constructor({ name, base, statements }: ParseContext, options: TurtleOptions = {}) {
    const { firstLine = 1, mayBeQuads = false } = options;
    this.#name = name;
    this.#options = options;
    this.line = firstLine;
    this.#tokenLine = firstLine;
    this.#linesBefore = firstLine - 1;
    const currentLine = (): number => this.#tokenLine;
    parseTolerantly(
      this.#source,
      { base, factory: factoryFor(name), mayBeQuads, asFormat1: options.format1 !== undefined },
      {
        onToken: (token) => this.#onToken(token),
        onQuad: (quad) => statements.add(quad, currentLine),
        onError: (error) => {
          throw this.#syntaxError(describeN3Error(error), this.#linesBefore + lineOf(error));
        },
      },
    );
  }

  /** Yields after each megabyte at most: a block is a single line at worst, and that can hold millions of triples. */
  *read(block: Buffer): Generator<void> {
    const text = this.#normalised(joinSurrogatePairs(decodeUtf8(block, this.#name, this.line)));
    this.line += text.match(/\r\n?|\n/g)?.length ?? 0;
    for (let start = 0; start < text.length; start += MEGABYTE) {
      if (this.#sinceToken > MAX_LINE_BYTES) throw tooLong(this.#name, this.#tokenLine, 'a Turtle token');
      const part = text.slice(start, start + MEGABYTE);
      this.#sinceToken += part.length;
      this.#source.emit('data', part);
      yield;
    }
  }

  end(): void {
    // The lexer emits some tokens only once it has seen the next character.
    this.#source.emit('data', ' ');
    this.#source.emit('end');
  }

  #normalised(text: string): string {
    const lineEnd = this.#options.format1?.lineEnd;
    if (lineEnd === '\r') return text.replace(/\r\n?/g, '\n');
    return lineEnd === '\r\n' ? text.replaceAll('\r\n', '\n') : text;
  }

  #onToken(token: Token): void {
    const { type, value } = token;
    this.#sinceToken = 0;
    this.#tokenLine = this.#linesBefore + token.line;
    if (type === 'literal') {
      if ('endLine' in token && value?.includes('\r')) this.#options.onCarriageReturn?.(this.#tokenLine);
    } else if (type === ']' || type === ')' || type === '|}') {
      this.#depth--;
    } else if ((type === '[' || type === '(' || type === '{|') && ++this.#depth > MAX_NESTING) {
      throw this.#syntaxError(`brackets nest deeper than the limit of ${MAX_NESTING}`, this.#tokenLine);
    }
  }

  #syntaxError(reason: string, line: number): SluiceError {
    const cause = /\beof$/.test(reason) ? 'the file ends in the middle of a statement' : reason;
    return new SluiceError(
      'turtle-syntax',
      `${this.#name}, line ${line}: ${cause}. Mend it: Turtle cannot be read past an error.`,
    );
  }
}

const lineOf = (error: Error): number => (error as Error & { context: { line: number } }).context.line;

/** Parses a short Turtle document that is in memory. `name` is also its base. */
export function parseTurtle(text: string, name: string): Chunk {
  const plain = plainTurtle(text);
  if (plain) return { triples: plain, statements: plain.length, malformed: [] };
  const statements = new StatementCollector(name);
  const reader = new TurtleReader({ name, base: baseOfLocation(name), statements });
  Array.from(reader.read(Buffer.from(text)));
  reader.end();
  return statements.drain();
}

export const isDirective = (line: string): boolean => /^\s*(@(prefix|base|version)\b|(prefix|base)\s.*<)/i.test(line);

/** Whether a Turtle document could start with this line, and would make more of it than one skipped statement. */
export function couldStartTurtle(line: string): boolean {
  const statements = new StatementCollector('line');
  try {
    new TurtleReader({ name: 'line', base: PLACEHOLDER_BASE, statements }).read(Buffer.from(`${line}\n`)).next();
  } catch (error) {
    if (error instanceof SluiceError) return false;
    throw error;
  }
  const { triples, malformed } = statements.drain();
  return triples.length > 0 || malformed.length === 0 || !/\.\s*(#[^"<>]*)?$/.test(line);
}
