import { isIri, type Shape, type Term } from '../terms.ts';

/** One block of lines in two forms: a string is the fastest to search, and a view the fastest to hash. */
interface RawLines {
  /** One character for each byte. */
  readonly text: string;
  readonly view: DataView;
}

export const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

const TAB = 0x09;
const SPACE = 0x20;
const QUOTE = 0x22;
const OPEN = 0x3c;
const UNDERSCORE = 0x5f;

/** A shape's form: which of its subject and object are constants. The forms of several shapes combine as bits. */
const NEITHER = 1;
const SUBJECT = 2;
const OBJECT = 4;
const BOTH = 8;

/** The hash of a variable. */
const ANY = 0;
/** Literals have too many spellings to compare as bytes, so they all hash alike, as do blank nodes. */
const NOT_AN_IRI = 1;
/** An IRI with an escape in it could be any IRI. */
const UNKNOWN = -1;

/** Hashes stay within the integers that V8 never allocates. */
const HASH_MASK = 0x3fffffff;
/** The bits of a predicate's hash that index the table of forms. Predicates that share a slot share their forms. */
const SLOT_MASK = 0x3ffff;

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/**
 * Hashes four bytes at a time, and returns `UNKNOWN` for an IRI with an escape. The last step may overlap the one
 * before it.
 */
function hashIri(view: DataView, start: number, end: number): number {
  const last = end - 4;
  if (last < start) return UNKNOWN;
  let hash = end - start;
  let backslashes = 0;
  for (let at = start; at < end; at += 4) {
    const word = view.getInt32(at < last ? at : last, true);
    hash = (Math.imul(hash, 65599) + word) | 0;
    // A backslash becomes a zero byte here, and only a zero byte gains its top bit when one is taken from it.
    const zeroed = word ^ 0x5c5c5c5c;
    backslashes |= (zeroed - 0x01010101) & ~zeroed;
  }
  return (backslashes & 0x80808080) === 0 ? mix(hash, 0) & HASH_MASK : UNKNOWN;
}

function hashConstant(term: Term | undefined): number {
  if (term === undefined) return ANY;
  if (!isIri(term)) return NOT_AN_IRI;
  const bytes = Buffer.from(term);
  return hashIri(viewOf(bytes), 0, bytes.length);
}

const keyOf = (subject: number, predicate: number, object: number): number =>
  mix(mix(mix(1, subject), predicate), object) & HASH_MASK;

const isGap = (code: number): boolean => code === SPACE || code === TAB;

/**
 * Drops unwanted N-Triples lines before they are parsed. It decides from a line's raw bytes, without allocating, that
 * the line matches none of some shapes. It never drops a wanted line, but an escape, odd spacing or a hash collision
 * lets an unwanted one through. It is immutable, and runs for every line of every dump.
 */
export class LineFilter {
  /** A cache, since each of a feed's many files asks for the filter of the same array. */
  static readonly #compiled = new WeakMap<readonly Shape[], LineFilter>();

  readonly #formsByPredicate = new Uint8Array(SLOT_MASK + 1);
  readonly #formsOfAnyPredicate: number = 0;
  readonly #keys = new Set<number>();

  static of(shapes: readonly Shape[]): LineFilter {
    const cached = LineFilter.#compiled.get(shapes);
    if (cached) return cached;
    const filter = new LineFilter(shapes);
    LineFilter.#compiled.set(shapes, filter);
    return filter;
  }

  private constructor(shapes: readonly Shape[]) {
    for (const [subject, predicate, object] of shapes) {
      const form = subject ? (object ? BOTH : SUBJECT) : object ? OBJECT : NEITHER;
      const hash = hashConstant(predicate);
      if (predicate) this.#formsByPredicate[hash & SLOT_MASK] = form | this.#formsOf(hash);
      else this.#formsOfAnyPredicate |= form;
      this.#keys.add(keyOf(hashConstant(subject), hash, hashConstant(object)));
    }
  }

  /** True only for a line that starts like a statement, and whose triple, if it has one, is not wanted. */
  rulesOut({ text, view }: RawLines, start: number, end: number): boolean {
    const first = view.getUint8(start);
    if (first !== OPEN && first !== UNDERSCORE) return false;
    const predicateStart = first === OPEN ? text.indexOf('>', start) + 2 : text.indexOf('<', start);
    if (predicateStart < start + 2 || predicateStart >= end) return false;
    if (!isGap(view.getUint8(predicateStart - 1)) || view.getUint8(predicateStart) !== OPEN) return false;

    const objectStart = text.indexOf('>', predicateStart) + 2;
    if (objectStart < predicateStart || objectStart >= end || !isGap(view.getUint8(objectStart - 1))) return false;
    const objectFirst = view.getUint8(objectStart);
    if (objectFirst !== OPEN && objectFirst !== QUOTE && objectFirst !== UNDERSCORE) return false;

    const predicate = hashIri(view, predicateStart, objectStart - 1);
    if (predicate === UNKNOWN) return false;
    const ownForms = this.#formsOf(predicate);
    const forms = ownForms | this.#formsOfAnyPredicate;
    if (forms === 0) return true;
    if (forms & NEITHER) return false;

    let subject = NOT_AN_IRI;
    if (first === OPEN && forms & (SUBJECT | BOTH)) subject = hashIri(view, start, predicateStart - 1);
    let object = NOT_AN_IRI;
    if (objectFirst === OPEN && forms & (OBJECT | BOTH)) {
      const objectEnd = text.indexOf('>', objectStart) + 1;
      object = objectEnd < end && isGap(text.charCodeAt(objectEnd)) ? hashIri(view, objectStart, objectEnd) : UNKNOWN;
    }
    if (subject === UNKNOWN || object === UNKNOWN) return false;
    return (
      !this.#has(ownForms, subject, predicate, object) && !this.#has(this.#formsOfAnyPredicate, subject, ANY, object)
    );
  }

  #formsOf(predicate: number): number {
    return this.#formsByPredicate[predicate & SLOT_MASK] ?? 0;
  }

  #has(forms: number, subject: number, predicate: number, object: number): boolean {
    return (
      ((forms & OBJECT) !== 0 && this.#keys.has(keyOf(ANY, predicate, object))) ||
      ((forms & SUBJECT) !== 0 && this.#keys.has(keyOf(subject, predicate, ANY))) ||
      ((forms & BOTH) !== 0 && this.#keys.has(keyOf(subject, predicate, object)))
    );
  }
}
