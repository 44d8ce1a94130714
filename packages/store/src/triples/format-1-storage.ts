// Reads the triples of a state of format 1, which has each as a row of text. The migration copies them from here.
import { type Term, type Terms, termsOf, type Triple } from '@sluice/rdf';
import { inflateRawSync } from 'node:zlib';
import type { Connection } from '../sqlite/connection.ts';
import { corruption } from '../sqlite/result-codes.ts';
import {
  holderOf,
  type SetKind,
  splitAt,
  storedHolder,
  type TripleSet,
  type TripleStorage,
  type Visit,
} from './storage.ts';
import { taggedWith } from './tags.ts';

const FIRST_PAGE = 10;
const LATER_PAGES = 2000;

type Row = [string, string];

/** How the rows of one table are the triples of a set. */
interface Layout {
  readonly table: string;
  readonly owner: string;
  /** The columns of a row, in the order of an index. */
  readonly columns: readonly string[];
  readonly where?: string;
  /** A row that is not above this triple's, but above all rows with a lower first or second text. */
  start(terms: Terms): Row;
  termsOf(row: Row): Terms;
}

/** Format 1 has no checksums, but a line always has its end, and never a control character. */
function checked(line: string): Triple {
  if (line.endsWith(' .') && !/[\x00-\x1f]/.test(line)) return line;
  throw corruption('a triple has been overwritten');
}

/** The start of a line, up to the first term that is missing. */
const lineStart = (...terms: Term[]): string => terms.join(' ').trimEnd();

const taggedStart = ([subject, predicate, third]: Terms): Row => [
  lineStart(subject, predicate, splitAt(third, '\t')[0]),
  '',
];

const LAYOUTS: Readonly<Record<SetKind, Layout>> = {
  kept: {
    table: 'kept',
    owner: 'cohort',
    columns: ['triple'],
    start: (terms) => [lineStart(...terms), ''],
    termsOf: ([line]) => termsOf(checked(line)),
  },
  byObject: {
    table: 'kept_index',
    owner: 'cohort',
    columns: ['key'],
    where: "key < 'p'",
    start: (terms) => [`o${lineStart(...terms)}`, ''],
    termsOf([key]) {
      // Only an object can hold a space.
      const beforeSubject = checked(key).lastIndexOf(' ', key.length - 3);
      const beforePredicate = key.lastIndexOf(' ', beforeSubject - 1);
      return [
        key.slice(1, beforePredicate),
        key.slice(beforePredicate + 1, beforeSubject),
        key.slice(beforeSubject + 1, -2),
      ];
    },
  },
  byPredicate: {
    table: 'kept_index',
    owner: 'cohort',
    columns: ['key'],
    start: ([predicate, , third]) => [`p${lineStart(predicate, third)}`, ''],
    termsOf([key]) {
      const [predicate, third] = splitAt(checked(key).slice(1, -2), ' ');
      return [predicate, predicate, third];
    },
  },
  holdings: {
    table: 'holdings',
    owner: 'cohort',
    columns: ['triple', 'holder'],
    start: taggedStart,
    termsOf: ([line, holder]) => taggedWith(termsOf(checked(line)), storedHolder(holder)),
  },
  byHolder: {
    table: 'holdings',
    owner: 'cohort',
    columns: ['holder', 'triple'],
    where: "holder <> ''",
    start: ([holder]) => [holderOf(holder), ''],
    termsOf([holder, line]) {
      const [subject, predicate, object] = termsOf(checked(line));
      return [storedHolder(holder), predicate, `${subject} ${object}`];
    },
  },
  versions: {
    table: 'holder_versions',
    owner: 'cohort',
    columns: ['holder', 'version'],
    start: ([holder]) => [holderOf(holder), ''],
    termsOf: ([holder, version]) => [storedHolder(holder), '', version],
  },
  replica: {
    table: 'replicas',
    owner: 'subscription',
    columns: ['triple', 'derivation'],
    start: taggedStart,
    termsOf: ([line, derivation]) => taggedWith(termsOf(checked(line)), derivation),
  },
};

function readOnly(): never {
  throw new TypeError('A state of format 1 is migrated before it is written');
}

/** A set over the rows of one owner. Those of a holder are sorted by subject, and not by predicate as in format 2. */
class RowSet implements TripleSet {
  readonly add = readOnly;
  readonly addNew = readOnly;
  readonly remove = readOnly;
  readonly clear = readOnly;
  readonly #connection: Connection;
  readonly #layout: Layout;
  readonly #owner: number;

  constructor(connection: Connection, layout: Layout, owner: number) {
    this.#connection = connection;
    this.#layout = layout;
    this.#owner = owner;
  }

  has(terms: Terms): boolean {
    return this.match(terms[0], terms[1], (found) => found[2] === terms[2], terms[2]);
  }

  match(first: Term, second: Term | undefined, visit: Visit, thirdStart = ''): boolean {
    for (const page of this.pages([first, second ?? '', thirdStart])) {
      for (const terms of page) {
        if (terms[0] !== first || terms[1] !== (second ?? terms[1]) || !terms[2].startsWith(thirdStart)) return false;
        if (visit(terms)) return true;
      }
    }
    return false;
  }

  *pages(from: Terms = ['', '', '']): Generator<Terms[]> {
    const { table, owner, columns, where = 'true', start, termsOf } = this.#layout;
    const key = columns.join();
    let after: string[] | undefined = start(from).slice(0, columns.length);
    for (let size = FIRST_PAGE, isFirst = true; after; size = LATER_PAGES, isFirst = false) {
      const rows: Row[] = this.#connection.lists(
        `SELECT ${key} FROM main.${table} WHERE ${owner} = ? AND ${where}
         AND (${key}) ${isFirst ? '>=' : '>'} (${columns.map(() => '?').join()}) ORDER BY ${key} LIMIT ${size}`,
        this.#owner,
        ...after,
      );
      if (rows.length > 0) yield rows.map(termsOf);
      after = rows[size - 1];
    }
  }
}

/** The triples of a state of format 1, for reading only. */
export class Format1Storage implements TripleStorage {
  readonly move = readOnly;
  readonly pack = readOnly;
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  set(kind: SetKind, owner: number): TripleSet {
    return new RowSet(this.#connection, LAYOUTS[kind], owner);
  }

  /** A piece of a log is text, and a polled copy is deflated text. */
  unpack(stored: Buffer | string): Triple[] {
    if (stored.length === 0) return [];
    return (typeof stored === 'string' ? stored : inflated(stored)).split('\n').map(checked);
  }

  flush(): void {
    // Nothing is written.
  }

  forget(): void {
    // Nothing is cached.
  }
}

function inflated(bytes: Buffer): string {
  try {
    return inflateRawSync(bytes).toString();
  } catch {
    throw corruption('a polled copy has been overwritten');
  }
}
