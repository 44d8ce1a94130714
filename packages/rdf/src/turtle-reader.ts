import type * as RDF from '@rdfjs/types';
import type { ParserOptions, Token, TokenCallback } from 'n3';
import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { tooLong } from './blocks.ts';
import type { Chunk, Malformed } from './changeset.ts';
import { decodeUtf8 } from './encoding.ts';
import { SluiceError } from './errors.ts';
import { locationOf } from './input.ts';
import { MAX_LINE_BYTES, MAX_NESTING, MEGABYTE } from './limits.ts';
import { dataFactory, joinSurrogatePairs, n3 } from './n3.ts';
import { BASE_DIRECTION, explain, TRIPLE_TERM } from './parse-line.ts';
import { flatTriple, plainTurtle } from './plain-line.ts';
import { fromRdfJs, type Triple } from './terms.ts';

/** N3.js refuses a subtag of over eight characters, so longer ones pass through it broken up by this. */
const SUBTAG_BREAK = '-_-';

const withWholeSubtags: RDF.DataFactory['literal'] = (value, kind) =>
  dataFactory.literal(value, typeof kind === 'string' ? kind.replaceAll(SUBTAG_BREAK, '') : kind);

interface TurtleOptions {
  readonly firstLine?: number;
  readonly lineEnd?: string | undefined;
  /** For a web document, which may be TriG as well. Its statements go to `take`, and into no chunk. */
  readonly document?: { readonly base: string; readonly mayBeQuads: boolean; readonly take: (quad: RDF.Quad) => void };
}

/** Reads the successive blocks of a Turtle file, from any line between two statements. */
export class TurtleReader {
  /** The number of the next line. */
  line: number;
  readonly #name: string;
  readonly #linesBefore: number;
  readonly #lineEnd: string;
  /** N3.js parses what this emits before `emit` returns. */
  readonly #source = new EventEmitter();
  #triples: Triple[] = [];
  #malformed: Malformed[] = [];
  #tokenLine: number;
  #sinceToken = 0;
  #depth = 0;

  constructor(name: string, { firstLine = 1, lineEnd = '\n', document }: TurtleOptions = {}) {
    this.#lineEnd = lineEnd;
    this.#name = name;
    this.line = this.#tokenLine = firstLine;
    this.#linesBefore = firstLine - 1;
    const location = locationOf(name);
    const options = {
      // Without a format, N3.js takes a fourth term for a graph name.
      format: document?.mayBeQuads ? undefined : document ? 'application/trig' : 'text/turtle',
      baseIRI: document?.base ?? baseIri(location),
      blankNodePrefix: '',
      factory: { ...namingAnonymousNodes(location), literal: withWholeSubtags },
      lexer: this.#watchedLexer(),
    };
    const take = document?.take ?? ((quad: RDF.Quad) => this.#take(quad));
    new (n3().Parser)(options as ParserOptions).parse(this.#source, (error: Error | null, quad: RDF.Quad | null) => {
      if (error) throw this.#syntaxError(explain(error), this.#linesBefore + lineOf(error));
      if (quad) take(quad);
    });
  }

  *read(block: Buffer): Generator<Chunk> {
    const text = this.#withLineFeeds(joinSurrogatePairs(decodeUtf8(block, this.#name, this.line)));
    this.line += text.match(/\r\n?|\n/g)?.length ?? 0;
    // A block is a single line at worst, and that can hold millions of triples.
    for (let start = 0; start < text.length; start += MEGABYTE) {
      if (this.#sinceToken > MAX_LINE_BYTES) throw tooLong(this.#name, this.#tokenLine, 'a Turtle token');
      const part = text.slice(start, start + MEGABYTE);
      this.#sinceToken += part.length;
      this.#source.emit('data', part);
      yield this.#drain();
    }
  }

  end(): Chunk {
    // The lexer wants to see a character after some tokens.
    this.#source.emit('data', ' ');
    this.#source.emit('end');
    return this.#drain();
  }

  /** The file's own kind of line end is a line feed, in long strings too. Any other kind there is data. */
  #withLineFeeds(text: string): string {
    if (this.#lineEnd === '\r') return text.replace(/\r\n?/g, '\n');
    return this.#lineEnd === '\r\n' ? text.replaceAll('\r\n', '\n') : text;
  }

  #watchedLexer(): { tokenize(source: EventEmitter, callback: TokenCallback): void } {
    const lexer = new (n3().Lexer)({ n3: false, comments: true });
    return {
      tokenize: (source, callback) =>
        lexer.tokenize(source, (error, token: Token | undefined) => {
          if (token) this.#watch(token);
          if (token?.type !== 'comment') callback(error, token as Token);
        }),
    };
  }

  #watch(token: Token): void {
    const { type, value } = token;
    this.#sinceToken = 0;
    this.#tokenLine = this.#linesBefore + token.line;
    if (type === 'langcode') token.value = value?.replace(/\w{8}(?=\w)/g, `$&${SUBTAG_BREAK}`);
    else if (type === ']' || type === ')' || type === '|}') this.#depth--;
    else if ((type === '[' || type === '(' || type === '{|') && ++this.#depth > MAX_NESTING) {
      throw this.#syntaxError(`brackets nest deeper than the limit of ${MAX_NESTING}`, this.#tokenLine);
    }
  }

  #take({ subject, predicate, object }: RDF.Quad): void {
    if (subject.termType === 'Quad' || object.termType === 'Quad') return this.#skip(TRIPLE_TERM);
    if (object.termType === 'Literal' && object.direction) return this.#skip(BASE_DIRECTION);
    this.#triples.push(flatTriple(fromRdfJs(subject), fromRdfJs(predicate), fromRdfJs(object)));
  }

  #skip(reason: string): void {
    this.#malformed.push({ file: this.#name, line: this.#tokenLine, reason });
  }

  #drain(): Chunk {
    const chunk = { triples: this.#triples, statements: this.#triples.length, malformed: this.#malformed };
    this.#triples = [];
    this.#malformed = [];
    return chunk;
  }

  #syntaxError(reason: string, line: number): SluiceError {
    const cause = /\beof$/.test(reason) ? 'the file ends in the middle of a statement' : reason;
    return new SluiceError(
      'turtle-syntax',
      `${this.#name}, line ${line}: ${cause}. Mend it: Turtle cannot be read past an error.`,
    );
  }
}

/** A short Turtle document that is at hand as text. */
export function parseTurtle(text: string, name: string): Chunk {
  const plain = plainTurtle(text);
  if (plain) return { triples: plain, statements: plain.length, malformed: [] };
  const reader = new TurtleReader(name);
  const chunks = [...reader.read(Buffer.from(text)), reader.end()];
  const triples = chunks.flatMap((chunk) => chunk.triples);
  return { triples, statements: triples.length, malformed: chunks.flatMap((chunk) => chunk.malformed) };
}

const lineOf = (error: Error): number => (error as Error & { context: { line: number } }).context.line;

/** Credentials and query strings must not find their way into triples. */
function baseIri({ protocol, host, pathname }: URL): string {
  return `${protocol}//${host}${pathname.replace(/[|^]/g, encodeURIComponent)}`;
}

/** An anonymous node is named by where its file is and by its rank there: the same each run, and nobody else's. */
export function namingAnonymousNodes(location: URL): RDF.DataFactory {
  const file = createHash('sha256').update(location.href).digest('hex').slice(0, 16);
  let count = 0;
  return { ...dataFactory, blankNode: (label) => dataFactory.blankNode(label ?? `anon-${file}-${++count}`) };
}

export const isDirective = (line: string): boolean => /^\s*(@(prefix|base|version)\b|(prefix|base)\s.*<)/i.test(line);

/** Whether a Turtle document could start with this line. */
export function couldStartTurtle(line: string): boolean {
  try {
    new TurtleReader('line').read(Buffer.from(`${line}\n`)).next();
    return true;
  } catch (error) {
    if (error instanceof SluiceError) return false;
    throw error;
  }
}
