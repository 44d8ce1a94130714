import { ExternalSort, MEGABYTE, paced, TemporaryLines } from '@sluice/base';
import { isBlankNode, subjectOf, type Term, termsOf, type Triple, tripleOf } from '../terms.ts';
import { BlankNodeGroups } from './groups.ts';
import { digestOf, nameGroups, renameBlankNodes } from './names.ts';

/** A larger group is not held in memory, and is named after its labels. Names depend on these limits. */
const MAX_GROUP_TRIPLES = 1_000_000;
const MAX_GROUP_LENGTH = 128 * MEGABYTE;
const BATCH_TRIPLES = 1000;
const KEY_LENGTH = 11;
/** Turtle's anonymous nodes are labelled after where their file is, and a dump must keep its names when it is moved. */
const FILE_PREFIX = /^_:anon-[\da-f]{16}-/;

export interface NamingOptions {
  /** What the triples were read from, for messages. */
  readonly name: string;
  readonly warn: (message: string) => void;
  readonly signal?: AbortSignal;
}

/**
 * Names blank nodes as `nameGroups` does, for more triples than fit in memory, by sorting them into their groups on
 * disk. Add all triples, call `name` once, and close it.
 */
export class BlankNodeSpool {
  readonly #triples = new TemporaryLines();
  readonly #byGroup = new ExternalSort();
  readonly #maxGroupTriples: number;
  /** The prefixes of anonymous nodes' labels, one for each file, numbered in order of appearance. */
  readonly #filePrefixes = new Map<string, number>();
  #groups = new BlankNodeGroups();

  constructor(maxGroupTriples = MAX_GROUP_TRIPLES) {
    this.#maxGroupTriples = maxGroupTriples;
  }

  /** Takes a triple that has a blank node. */
  add(triple: Triple): void {
    const [subject, predicate, object] = termsOf(triple);
    const from = this.#withoutFileLocation(subject);
    const to = this.#withoutFileLocation(object);
    this.#triples.add(tripleOf(from, predicate, to));
    if (isBlankNode(from) && isBlankNode(to)) this.#groups.join(from, to);
  }

  async name(emit: (named: Triple) => void, { name, warn, signal }: NamingOptions): Promise<void> {
    await this.#sortByGroup(signal);
    let batch: Triple[] = [];
    let group = { key: '', start: 0, length: 0, isTooLarge: false };
    let previous = '';
    for await (const page of paced(this.#byGroup.pages(), signal)) {
      for (const line of page) {
        if (line === previous) continue;
        previous = line;
        const key = line.slice(0, KEY_LENGTH);
        const triple = line.slice(KEY_LENGTH);
        if (key !== group.key) {
          if (batch.length >= BATCH_TRIPLES) await nameGroups(batch.splice(0), emit);
          group = { key, start: batch.length, length: 0, isTooLarge: false };
        }
        if (group.isTooLarge) {
          emit(namedByLabel(triple));
          continue;
        }
        group.length += triple.length;
        batch.push(triple);
        if (batch.length - group.start <= this.#maxGroupTriples && group.length <= MAX_GROUP_LENGTH) continue;
        warn(
          `${name}: a connected group of blank nodes is too large to name by its content. ` +
            'The result is exact, but where its labels differ between two dumps, that counts as a change.',
        );
        group.isTooLarge = true;
        for (const held of batch.slice(group.start)) emit(namedByLabel(held));
        batch = batch.slice(0, group.start);
      }
    }
    await nameGroups(batch, emit);
  }

  close(): void {
    this.#triples.close();
    this.#byGroup.close();
  }

  /** Replaces the file's prefix in a label by its number. No parsed label starts with `#`, so nothing collides. */
  #withoutFileLocation(term: Term): Term {
    const mark = FILE_PREFIX.exec(term)?.[0];
    if (mark === undefined) return term;
    if (!this.#filePrefixes.has(mark)) this.#filePrefixes.set(mark, this.#filePrefixes.size);
    return `_:#${this.#filePrefixes.get(mark)}-${term.slice(mark.length)}`;
  }

  async #sortByGroup(signal: AbortSignal | undefined): Promise<void> {
    let node = '';
    let key = '';
    for await (const page of paced(this.#triples.pages(), signal)) {
      for (const triple of page) {
        const first = isBlankNode(triple) ? subjectOf(triple) : termsOf(triple)[2];
        if (first !== node) {
          node = first;
          key = this.#groups.keyOf(first).toString(32).padStart(KEY_LENGTH, '0');
        }
        this.#byGroup.add([key, triple].join(''));
      }
    }
    this.#triples.close();
    this.#groups = new BlankNodeGroups();
  }
}

const namedByLabel = (triple: Triple): Triple => renameBlankNodes(triple, (label) => `_:l${digestOf(label)}`);
