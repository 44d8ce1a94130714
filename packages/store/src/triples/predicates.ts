import { interned } from '@sluice/base';
import { isIri, isLiteral, type Term } from '@sluice/rdf';
import type { Connection } from '../sqlite/connection.ts';
import { corruption } from '../sqlite/result-codes.ts';
import { sealed, unsealed } from './checksummed.ts';

export const PREDICATE_SCHEMA = `
  -- The predicates that stored triples name by number: a checksummed JSON list of [predicate, prefix, suffix] in each row.
  CREATE TABLE predicates (part INTEGER PRIMARY KEY, list BLOB NOT NULL) STRICT;
`;

/** Lower codes mark entries that have no numbered predicate. */
export const FIRST_CODE = 2;
/** A code has 14 bits. */
export const MAX_PREDICATES = 2 ** 14 - FIRST_CODE;
const MAX_CHARACTERS = 300;
const PART_SIZE = 256;

/** A numbered predicate, with the start and end that its objects probably have: those of the first one. */
export interface Predicate {
  readonly code: number;
  readonly term: Term;
  readonly prefix: string;
  readonly suffix: string;
}

type Row = [term: Term, prefix: string, suffix: string];

/** A namespace and `>`, or a quote and a language tag or datatype. */
function affixesOf(object: Term): [prefix: string, suffix: string] {
  const short = (affix: string): string => (affix.length > MAX_CHARACTERS ? '' : affix);
  if (isLiteral(object)) return ['"', short(object.slice(object.lastIndexOf('"')))];
  if (!isIri(object)) return ['', ''];
  const iri = object.slice(0, object.indexOf('>'));
  return [short(iri.slice(0, Math.max(iri.lastIndexOf('/'), iri.lastIndexOf('#'), 0) + 1)), '>'];
}

/**
 * The state's dictionary of predicates, as one connection sees it. It only grows, in the order in which predicates are
 * first stored, and later ones are spelled out once it is full. So a triple is always encoded in the same bytes.
 */
export class Predicates {
  readonly #connection: Connection;
  readonly #byTerm = new Map<Term, Predicate>();
  readonly #list: Predicate[] = [];
  /** How many of the list are in the table. */
  #stored = 0;
  #isCurrent = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  find(term: Term): Predicate | undefined {
    if (!this.#isCurrent) this.#read();
    return this.#byTerm.get(term);
  }

  /** Gives the predicate a number if it has none, and if there is room. */
  intern(term: Term, object: Term): Predicate | undefined {
    const known = this.find(term);
    if (known || this.#list.length >= MAX_PREDICATES || term.length > MAX_CHARACTERS) return known;
    return this.#append([term, ...affixesOf(object)]);
  }

  withCode(code: number): Predicate {
    if (!this.#isCurrent) this.#read();
    const predicate = this.#list[code - FIRST_CODE];
    if (!predicate) throw corruption('a part of the list of predicates is missing');
    return predicate;
  }

  flush(): void {
    const list = this.#list;
    if (this.#stored === list.length) return;
    for (let part = Math.floor(this.#stored / PART_SIZE); part * PART_SIZE < list.length; part++) {
      const rows = list
        .slice(part * PART_SIZE, (part + 1) * PART_SIZE)
        .map(({ term, prefix, suffix }): Row => [term, prefix, suffix]);
      const stored = sealed(Buffer.from(JSON.stringify(rows)), part);
      this.#connection.run('INSERT OR REPLACE INTO predicates VALUES (?, ?)', part, stored);
    }
    this.#stored = list.length;
  }

  /** The table is read again before the next use: from its start after a rollback, and else only what is new. */
  forget({ isRolledBack }: { isRolledBack: boolean }): void {
    this.#isCurrent = false;
    if (!isRolledBack) return;
    this.#byTerm.clear();
    this.#list.length = 0;
  }

  #read(): void {
    const list = this.#list;
    const sql = 'SELECT part, list FROM predicates WHERE part >= ? ORDER BY part';
    for (const [part, stored] of this.#connection.lists<[number, Buffer]>(sql, Math.floor(list.length / PART_SIZE))) {
      const known = list.length - part * PART_SIZE;
      if (known < 0) throw corruption('a part of the list of predicates is missing');
      const rows = JSON.parse(unsealed(stored, part, 'the list of predicates').toString()) as Row[];
      for (const row of rows.slice(known)) this.#append(row);
    }
    this.#stored = list.length;
    this.#isCurrent = true;
  }

  #append(row: Row): Predicate {
    const [term, prefix, suffix] = row.map(interned) as Row;
    const predicate = { code: FIRST_CODE + this.#list.length, term, prefix, suffix };
    this.#list.push(predicate);
    this.#byTerm.set(term, predicate);
    return predicate;
  }
}
