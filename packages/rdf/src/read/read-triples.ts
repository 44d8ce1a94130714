// The one way in which an RDF file becomes triples: unpack it, tell its syntax, and parse it a piece at a time.
import { MEGABYTE, createPause, SluiceError } from '@sluice/base';
import { isArchive } from '../archives/members.ts';
import type { Chunk } from '../changeset.ts';
import { isJsonName, isLinesName, isRdfXmlName } from '../file-names.ts';
import { peek } from '../input/bytes.ts';
import { asUtf8, decodeUtf8, xmlTexts } from '../input/encoding.ts';
import type { Input } from '../input/input.ts';
import { lineBlocks } from '../input/line-blocks.ts';
import { SNIFFED_BYTES, syntaxOfFile } from '../input/sniff.ts';
import { MAX_JSON_BYTES } from '../limits.ts';
import { type LineOptions, LineReader, malformedLineError } from '../lines/line-reader.ts';
import { baseOfLocation, PLACEHOLDER_BASE } from '../lines/relative-iris.ts';
import { canonicalTriple, type Literals } from '../literals/canonical.ts';
import type { ContextLoader } from '../syntaxes/json-ld-contexts.ts';
import type { ParseContext } from '../syntaxes/parse-context.ts';
import { StatementCollector } from '../syntaxes/statement-collector.ts';
import { couldStartTurtle, isDirective, TurtleReader } from '../syntaxes/turtle-reader.ts';
import type { Shape } from '../terms.ts';
import { type DataFile, dataFiles, type Warn } from './data-files.ts';

/** How a source's files are read. The options are plain data, so that they can be sent to a thread. */
export interface ReadOptions {
  /**
   * Only triples that match one of these shapes are needed, though others may come too. A literal matches every
   * spelling of its value. Left out: all triples. Pass the same array each time, since the compiled filter is cached by
   * it.
   */
  wanted?: readonly Shape[];
  /** Check every line, and throw at the first bad one. */
  strict?: boolean;
  /** For relative IRIs. */
  base?: string;
  /** With `value`, files give canonical spellings, so that they can be compared. The engine respells all other edits. */
  literals?: Literals;
  /**
   * With `wikibase`, initial data is brought to the form of a Wikibase's update stream. A file's reader does only the
   * part of that which comes before parsing: it repairs IRIs as the stream's producer does.
   */
  form?: 'wikibase';
  /** The base of that Wikibase, if the user named one. Left out, Wikidata's. */
  wikibase?: string;
  /**
   * The triples go to a cohort that was begun in state format 1. Blank node labels and spellings must then be those
   * that the release of that format gave, or a removal would miss what the state holds.
   */
  asFormat1?: boolean;
}

/** How a cohort spells its source's terms, and so how an interest's constants must be spelled. */
export type Spelling = Pick<ReadOptions, 'literals' | 'form'>;

export interface ReadTriplesOptions extends ReadOptions {
  /** The file is known to be N-Triples or N-Quads. */
  syntax?: 'lines';
  /** Chunks come with their graph names. */
  withGraphs?: boolean;
  /** Left out, JSON-LD with a remote context is refused. */
  contexts?: ContextLoader;
  warn?: Warn;
  signal?: AbortSignal;
}

const MAX_CHUNK_BYTES = 4 * MEGABYTE;
/** The scanner makes no string of a block, so large ones cost nothing more, and fewer of them pass the steps after it. */
const SCANNED_BLOCK_BYTES = MEGABYTE / 2;
/** How lines start, and no compression, byte-order mark or wider encoding does. */
const PLAIN_START = /^[<_#][ -~]{4}/;

/** Reads any syntax, compression or archive that Sluice knows. They are recognised by content, not by name. */
export async function* readTriples(input: Input, options: ReadTriplesOptions = {}): AsyncIterable<Chunk> {
  const lines = options.syntax === 'lines' ? linesInMemory(input) : undefined;
  if (lines) {
    const reader = lineReaderOf({ name: input.name, path: input.name, wasPacked: false }, options);
    const chunk = finished(reader.read(lines).chunk, options);
    if (chunk) yield chunk;
    return;
  }
  for await (const file of dataFiles(input, options.warn)) {
    const ownBase = file.name === input.name ? input.base : undefined;
    for await (const read of new FileReader(file, options, options.base ?? ownBase).chunks()) {
      const chunk = finished(read, options);
      if (chunk) yield chunk;
    }
  }
}

/**
 * A small file that is at hand as one piece of plain lines in UTF-8, which leaves nothing to do for the steps that
 * unpack, transcode and regroup a stream. For a feed's thousands of files, those would cost more than the lines do.
 */
function linesInMemory({ name, bytes }: Input): Buffer | undefined {
  const [text, more] = Array.isArray(bytes) ? (bytes as unknown[]) : [];
  if (!Buffer.isBuffer(text) || more || text.length > MAX_CHUNK_BYTES) return undefined;
  const isPlain = PLAIN_START.test(text.toString('latin1', 0, 5)) && !isArchive(text);
  return isPlain && syntaxOfFile(text, name, false) === 'turtle' ? text : undefined;
}

/** A chunk as the options ask for it. Undefined if there is nothing in it. */
function finished(chunk: Chunk, { strict, literals }: ReadOptions): Chunk | undefined {
  const firstBad = chunk.malformed[0];
  if (strict && firstBad) throw malformedLineError(firstBad);
  if (chunk.statements === 0 && !firstBad) return undefined;
  return literals === 'value' ? { ...chunk, triples: chunk.triples.map(canonicalTriple) } : chunk;
}

/**
 * Reads one unpacked file, once: it picks the parser for the file's syntax, and gives each warning about the file only
 * once.
 */
class FileReader {
  readonly #file: DataFile;
  readonly #options: ReadTriplesOptions;
  readonly #base: string | undefined;
  readonly #statements: StatementCollector;
  #hasWarnedOfBase = false;
  #hasWarnedOfLineEnds = false;

  constructor(file: DataFile, options: ReadTriplesOptions, base: string | undefined) {
    this.#file = file;
    this.#options = options;
    this.#base = base;
    this.#statements = new StatementCollector(file.name, {
      withGraphs: options.withGraphs,
      repairsIris: options.form === 'wikibase',
    });
  }

  async *chunks(): AsyncGenerator<Chunk, void> {
    const { name, path, bytes } = this.#file;
    const { head, all } = await peek(asUtf8(bytes, name), SNIFFED_BYTES);
    try {
      const syntax = syntaxOfFile(head, name, isRdfXmlName(path));
      if (syntax === 'turtle') return yield* this.#linesOrTurtle(all);
      const steps = syntax === 'rdf-xml' ? this.#rdfXml(all, head) : this.#jsonLd(all);
      while (!(await steps.next()).done) yield this.#drain();
      yield this.#drain();
    } finally {
      await all.return();
    }
  }

  get #context(): ParseContext {
    const { name } = this.#file;
    const base = this.#base ?? (this.#options.asFormat1 ? baseOfLocation(name) : PLACEHOLDER_BASE);
    return { name, base, statements: this.#statements };
  }

  /**
   * A file is read as lines until one shows that it is Turtle. N-Triples is Turtle that leaves no state behind, so the
   * Turtle reader can take over at that very line, and a dump that is only called `.ttl` never needs it.
   */
  async *#linesOrTurtle(bytes: AsyncIterable<Buffer>): AsyncGenerator<Chunk, void> {
    const { name, path } = this.#file;
    const blockBytes = isLinesName(path) ? SCANNED_BLOCK_BYTES : undefined;
    const lines = lineReaderOf(this.#file, this.#options);
    let turtle: TurtleReader | undefined;
    for await (let block of lineBlocks(bytes, name, () => (turtle ?? lines).line, blockBytes)) {
      if (!turtle) {
        const { chunk, turtle: rest } = lines.read(block);
        yield chunk;
        if (!rest) continue;
        block = rest;
        turtle = this.#turtleAfter(lines);
      }
      const steps = turtle.read(block);
      while (!steps.next().done) yield this.#drain();
    }
    if (!turtle) return;
    turtle.end();
    yield this.#drain();
  }

  #turtleAfter({ line: firstLine, lineEnd = '\n' }: LineReader): TurtleReader {
    if (this.#options.asFormat1) return new TurtleReader(this.#context, { firstLine, format1: { lineEnd } });
    const onCarriageReturn = lineEnd === '\n' ? undefined : (line: number) => this.#warnOfLineEnds(line);
    return new TurtleReader(this.#context, { firstLine, onCarriageReturn });
  }

  async *#rdfXml(bytes: AsyncIterable<Buffer>, head: Buffer): AsyncGenerator<void> {
    const { parseRdfXml } = await import('../syntaxes/rdf-xml.ts');
    yield* parseRdfXml(xmlTexts(bytes, head, this.#file.name), this.#context, isRdfXmlName(this.#file.path));
  }

  async *#jsonLd(bytes: AsyncIterable<Buffer>): AsyncGenerator<void> {
    const { name, path } = this.#file;
    const text = decodeUtf8(await wholeJson(bytes, name), name, 1);
    const { JsonLdDocument } = await import('../syntaxes/json-ld.ts');
    const document = new JsonLdDocument(text, this.#context, this.#options.contexts);
    // A server may answer `{}` for a file that it cannot find.
    if (!document.isMarked && !(document.isEmpty && isJsonName(path))) {
      const advice = 'JSON-LD has @context, @graph or @id at its top';
      throw new SluiceError('not-rdf', `${name} looks like plain JSON, not RDF: ${advice}.`);
    }
    yield* document.parse(createPause(this.#options.signal));
  }

  #drain(): Chunk {
    const chunk = this.#statements.drain();
    if (this.#base !== undefined || this.#hasWarnedOfBase) return chunk;
    const relative = chunk.triples.find((triple) => triple.includes(`<${PLACEHOLDER_BASE}`));
    if (relative === undefined) return chunk;
    this.#hasWarnedOfBase = true;
    const example = relative.slice(relative.indexOf(`<${PLACEHOLDER_BASE}`)).split('>', 1)[0];
    this.#options.warn?.(
      `${this.#file.name} has relative IRIs and no base, so one of them became ${example}>. ` +
        'Give the address that they are relative to with --base.',
    );
    return chunk;
  }

  #warnOfLineEnds(line: number): void {
    if (this.#hasWarnedOfLineEnds) return;
    this.#hasWarnedOfLineEnds = true;
    this.#options.warn?.(
      `${this.#file.name}, line ${line}: a long string keeps the carriage returns of the file's line ends (CRLF), ` +
        "as Turtle says. If Git or an editor put them there, the text differs from the source's.",
    );
  }
}

async function wholeJson(bytes: AsyncIterable<Buffer>, name: string): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of bytes) {
    size += piece.length;
    if (size > MAX_JSON_BYTES) {
      throw new SluiceError(
        'file-too-large',
        `${name} is JSON of more than the limit of ${MAX_JSON_BYTES / MEGABYTE} MB: JSON-LD has to be held whole. ` +
          'Split it into several files, or convert it to N-Triples.',
      );
    }
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

function lineReaderOf({ name, path, wasPacked }: Omit<DataFile, 'bytes'>, options: ReadTriplesOptions): LineReader {
  const { wanted, withGraphs = false, base, form } = options;
  const { checkAll, startsTurtle } = turtleDetection(path, options);
  const repairsIris = form === 'wikibase';
  const mayBeTruncated = !wasPacked;
  return new LineReader({ name, wanted, checkAll, withGraphs, base, repairsIris, mayBeTruncated, startsTurtle });
}

function turtleDetection(name: string, options: ReadTriplesOptions): Pick<LineOptions, 'checkAll' | 'startsTurtle'> {
  const { strict = false, syntax, base } = options;
  // The filter cannot tell what a relative IRI stands for.
  const checkAll = strict || base !== undefined;
  if (syntax === 'lines') return { checkAll, startsTurtle: () => false };
  if (isLinesName(name)) return { checkAll, startsTurtle: (line, first) => !strict && first && isDirective(line) };
  // An unwanted triple can be followed on its line by wanted ones, so no line may pass unchecked.
  return {
    checkAll: true,
    startsTurtle: (line, first) => (first && !resemblesNTriples(line)) || isDirective(line) || couldStartTurtle(line),
  };
}

/** Tells a bad first line of a dump, which is skipped, from an error in the first line of Turtle, which is not. */
const resemblesNTriples = (line: string): boolean => /^\s*[<_]/.test(line) && !/[;,[{]$/.test(line.trimEnd());
