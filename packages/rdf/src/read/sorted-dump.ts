import { ExternalSort, paced } from '@sluice/base';
import { createHash } from 'node:crypto';
import { hasBlankNode, withCopyNumber } from '../blank-nodes/names.ts';
import { BlankNodeSpool, type NamingOptions } from '../blank-nodes/spool.ts';
import type { Change, Chunk, Malformed } from '../changeset.ts';
import { similarityKey } from '../literals/canonical.ts';
import { isLiteral, type Shape, termsOf, type Triple } from '../terms.ts';

const STEPS_PER_PAGE = 4096;

export interface SortedDumpOptions extends NamingOptions {
  /** Only triples that match one of these are kept. Blank nodes are named before that, from all triples. */
  readonly wanted?: readonly Shape[];
  readonly onMalformed?: (line: Malformed) => void;
}

/**
 * A graph of any size, sorted on disk so that two can be compared. Its blank nodes have the names that `nameBlankNodes`
 * gives. It owns a temporary file, so the caller must close it.
 */
export class SortedDump {
  /** A line with a blank node occurs once for each copy of its group. Other repeated lines are just duplicates. */
  readonly #lines = new ExternalSort();

  static async of(chunks: AsyncIterable<Chunk> | Iterable<Chunk>, options: SortedDumpOptions): Promise<SortedDump> {
    const dump = new SortedDump();
    const blank = new BlankNodeSpool();
    const isWanted = options.wanted && matcherOf(options.wanted);
    const keep = (triple: Triple): void => {
      if (!isWanted || isWanted(triple)) dump.#lines.add(triple);
    };
    try {
      for await (const { triples, malformed } of chunks) {
        options.signal?.throwIfAborted();
        for (const line of malformed) options.onMalformed?.(line);
        for (const triple of triples) {
          if (hasBlankNode(triple)) blank.add(triple);
          else keep(triple);
        }
      }
      await blank.name(keep, options);
      return dump;
    } catch (error) {
      dump.close();
      throw error;
    } finally {
      blank.close();
    }
  }

  /**
   * Passes on the triples without blank nodes as they come, and at the end the others, with their blank nodes named.
   */
  static async *withNamedBlankNodes(chunks: AsyncIterable<Chunk>, options: NamingOptions): AsyncGenerator<Chunk> {
    const dump = new SortedDump();
    const blank = new BlankNodeSpool();
    try {
      for await (const chunk of chunks) {
        for (const triple of chunk.triples) if (hasBlankNode(triple)) blank.add(triple);
        yield { ...chunk, triples: chunk.triples.filter((triple) => !hasBlankNode(triple)) };
      }
      await blank.name((triple) => dump.#lines.add(triple), options);
      for await (const triples of dump.pages(options.signal)) yield { triples, statements: 0, malformed: [] };
    } finally {
      blank.close();
      dump.close();
    }
  }

  /** Each triple once. */
  async *pages(signal?: AbortSignal): AsyncGenerator<readonly Triple[]> {
    for await (const { added } of this.changesFrom(new SortedDump(), signal)) yield added;
  }

  /** The changes that turn `old` into this graph, in pieces that may be empty. */
  changesFrom(old: SortedDump, signal?: AbortSignal): AsyncIterable<Change> {
    return paced(
      difference(new SortedLineReader(old.#lines.pages()), new SortedLineReader(this.#lines.pages())),
      signal,
    );
  }

  /**
   * Like `changesFrom`, and also returns a hash of each graph. The hashes do not depend on a file's order, spelling or
   * labels.
   */
  async compare(
    old: SortedDump,
    onChange: (change: Change) => void,
    signal?: AbortSignal,
  ): Promise<{ from: string; to: string }> {
    const from = new GraphHash();
    const to = new GraphHash();
    const changes = difference(
      new SortedLineReader(old.#lines.pages(), from),
      new SortedLineReader(this.#lines.pages(), to),
    );
    for await (const change of paced(changes, signal)) onChange(change);
    return { from: from.end(), to: to.end() };
  }

  close(): void {
    this.#lines.close();
  }
}

/** The SHA-256 of a graph's sorted lines, which are buffered because each update of the hash is costly. */
class GraphHash {
  readonly #hash = createHash('sha256');
  #text = '';

  add(line: string): void {
    this.#text += line;
    if (this.#text.length < 65_536) return;
    this.#hash.update(this.#text);
    this.#text = '';
  }

  end(): string {
    return this.#hash.update(this.#text).digest('hex');
  }
}

/**
 * Steps through the lines of a `SortedDump`. It skips duplicates, and numbers the copies of identical blank node
 * groups.
 */
class SortedLineReader {
  /** Undefined at the end. */
  line: string | undefined;
  readonly #pages: Iterator<string[], undefined>;
  readonly #hash: GraphHash | undefined;
  #page: string[] | undefined = [];
  #next = 0;
  #copy = 0;

  constructor(pages: Iterator<string[], undefined>, hash?: GraphHash) {
    this.#pages = pages;
    this.#hash = hash;
    this.advance();
  }

  advance(): void {
    const previous = this.line;
    do {
      if (this.#next === this.#page?.length) {
        this.#page = this.#pages.next().value;
        this.#next = 0;
      }
      this.line = this.#page?.[this.#next++];
      if (this.line === undefined) return;
    } while (this.line === previous && !hasBlankNode(previous));
    this.#copy = this.line === previous ? this.#copy + 1 : 0;
    this.#hash?.add(this.line);
  }

  take(): Triple {
    const triple = withCopyNumber(this.line as Triple, this.#copy);
    this.advance();
    return triple;
  }
}

function* difference(old: SortedLineReader, next: SortedLineReader): Generator<Change> {
  while (old.line !== undefined || next.line !== undefined) {
    const change = { removed: [] as Triple[], added: [] as Triple[] };
    for (let step = 0; step < STEPS_PER_PAGE; step++) {
      if (old.line === next.line) {
        if (old.line === undefined) break;
        old.advance();
        next.advance();
      } else if (next.line === undefined || (old.line !== undefined && old.line < next.line)) {
        change.removed.push(old.take());
      } else {
        change.added.push(next.take());
      }
    }
    yield change;
  }
}

/** Whether a triple matches one of the shapes. A literal matches in any spelling, so that near misses are seen. */
function matcherOf(shapes: readonly Shape[]): (triple: Triple) => boolean {
  const hasLiteral = shapes.some(([, , object = '']) => isLiteral(object));
  const keyOf = (object: string): string => (hasLiteral && isLiteral(object) ? similarityKey(object) : object);
  const byPredicate = new Map<string | undefined, Set<string>>();
  for (const [subject = '', predicate, object = ''] of shapes) {
    byPredicate.set(predicate, (byPredicate.get(predicate) ?? new Set<string>()).add(`${subject} ${keyOf(object)}`));
  }
  const has = (ends: Set<string> | undefined, subject: string, object: string): boolean =>
    ends !== undefined &&
    (ends.has(' ') || ends.has(` ${object}`) || ends.has(`${subject} `) || ends.has(`${subject} ${object}`));
  const ofAnyPredicate = byPredicate.get(undefined);
  return (triple) => {
    const [subject, predicate, term] = termsOf(triple);
    const object = keyOf(term);
    return has(byPredicate.get(predicate), subject, object) || has(ofAnyPredicate, subject, object);
  };
}
