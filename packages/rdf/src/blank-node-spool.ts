import { BlankNodeGroups } from './blank-node-groups.ts';
import { digestOf, nameGroups, renamed } from './blank-node-names.ts';
import { ExternalSort } from './external-sort.ts';
import { MEGABYTE } from './limits.ts';
import { paced } from './paced.ts';
import { TemporaryLines } from './temporary-lines.ts';
import { isBlankNode, subjectOf, type Term, termsOf, type Triple } from './terms.ts';
import { TurtleReader } from './turtle-reader.ts';

/** A larger group is not held in memory, and is named after its labels. Names depend on these limits. */
const MAX_GROUP_TRIPLES = 1_000_000;
const MAX_GROUP_LENGTH = 128 * MEGABYTE;
const BATCH_TRIPLES = 1000;
const KEY_LENGTH = 11;

export interface NamingOptions {
  /** The names of the inputs that the triples were read from, in order. */
  readonly files: readonly string[];
  readonly warn: (message: string) => void;
  readonly signal?: AbortSignal;
}

/** Does what `nameGroups` does for more triples than fit in memory, by sorting them into their groups. */
export class BlankNodeSpool {
  readonly #triples = new TemporaryLines();
  readonly #byGroup = new ExternalSort();
  #groups = new BlankNodeGroups();

  /** Takes a triple that has a blank node. */
  add(triple: Triple): void {
    this.#triples.add(triple);
    if (!isBlankNode(triple)) return;
    const [subject, , object] = termsOf(triple);
    if (isBlankNode(object)) this.#groups.join(subject, object);
  }

  async name(emit: (named: Triple) => void, { files, warn, signal }: NamingOptions): Promise<void> {
    await this.#sortByGroup(signal);
    let batch: Triple[] = [];
    let group = { key: '', start: 0, length: 0, byLabel: undefined as ((blankNode: Term) => Term) | undefined };
    let previous = '';
    for await (const page of paced(this.#byGroup.pages(), signal)) {
      for (const line of page) {
        if (line === previous) continue;
        previous = line;
        const [key, triple] = [line.slice(0, KEY_LENGTH), line.slice(KEY_LENGTH)];
        if (key !== group.key) {
          if (batch.length >= BATCH_TRIPLES) await nameGroups(batch.splice(0), emit);
          group = { key, start: batch.length, length: 0, byLabel: undefined };
        }
        if (group.byLabel) {
          emit(renamed(triple, group.byLabel));
          continue;
        }
        group.length += triple.length;
        if (batch.push(triple) - group.start <= MAX_GROUP_TRIPLES && group.length <= MAX_GROUP_LENGTH) continue;
        warn(
          `${files.join(', ')}: a connected group of blank nodes is too large to name by its content. ` +
            'The result is exact, but where its labels differ between two dumps, that counts as a change.',
        );
        group.byLabel = namingByLabel(files);
        for (const held of batch.slice(group.start)) emit(renamed(held, group.byLabel));
        batch = batch.slice(0, group.start);
      }
    }
    await nameGroups(batch, emit);
  }

  close(): void {
    this.#triples.close();
    this.#byGroup.close();
  }

  async #sortByGroup(signal: AbortSignal | undefined): Promise<void> {
    let [node, key] = ['', ''];
    for await (const page of paced(this.#triples.pages(), signal)) {
      for (const triple of page) {
        const first = isBlankNode(triple) ? subjectOf(triple) : termsOf(triple)[2];
        if (first !== node) [node, key] = [first, this.#groups.keyOf(first).toString(32).padStart(KEY_LENGTH, '0')];
        this.#byGroup.add([key, triple].join(''));
      }
    }
    this.#triples.close();
    this.#groups = new BlankNodeGroups();
  }
}

/** Turtle's anonymous nodes are labelled after where their file is, and a dump must keep its names when it is moved. */
function namingByLabel(files: readonly string[]): (blankNode: Term) => Term {
  const prefixes = files.map((file) => {
    const [chunk] = new TurtleReader(file).read(Buffer.from('[] a [] .\n'));
    return subjectOf(chunk?.triples[0] as Triple).replace(/\d+$/, '');
  });
  return (blankNode) => {
    const file = prefixes.findIndex((prefix) => blankNode.startsWith(prefix));
    return `_:l${digestOf(file < 0 ? blankNode : `${file} ${blankNode.slice(prefixes[file]?.length)}`)}`;
  };
}
