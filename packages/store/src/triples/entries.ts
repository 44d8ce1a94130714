// Triples as bytes. They are a sequence of entries, each with two bytes of tag, a length, and that many bytes of UTF-8.
//
// An entry with the tag 0 is a key: the first term of the triples that follow, up to the next key. A key and its triples
// are a record. Any other tag has a predicate's code, and two bits that say whether the predicate's usual prefix and
// suffix were taken off the third term. With the code 1, the text is the predicate, a tab and the third term.
// A length is one byte, or 255 and four more.
import type { Term, Terms } from '@sluice/rdf';
import type { Predicate, Predicates } from './predicates.ts';
import { splitAt } from './storage.ts';

export const KEY = 0;
export const SPELLED_OUT = 1;
const HAS_PREFIX = 1;
const HAS_SUFFIX = 2;
const LONG = 255;
const SHORT_HEADER = 3;
const LONG_HEADER = 7;
const INITIAL_BYTES = 4096;
const MAX_IDLE_BYTES = 1 << 20;

/** Node's own methods behind `write` and `toString`. They skip the handling of arguments, which takes longer than the work. */
interface Utf8Buffer extends Buffer {
  utf8Write(text: string, offset: number): number;
  utf8Slice(start: number, end: number): string;
  latin1Slice(start: number, end: number): string;
}

const tagAt = (bytes: Buffer, at: number): number => (bytes[at] as number) | ((bytes[at + 1] as number) << 8);

/** The predicate's code, or `KEY`. */
export const codeAt = (bytes: Buffer, at: number): number => tagAt(bytes, at) >> 2;

export const textStart = (bytes: Buffer, at: number): number =>
  at + (bytes[at + 2] === LONG ? LONG_HEADER : SHORT_HEADER);

export function entryEnd(bytes: Buffer, at: number): number {
  const length = bytes[at + 2] as number;
  return length === LONG ? at + LONG_HEADER + bytes.readUInt32LE(at + SHORT_HEADER) : at + SHORT_HEADER + length;
}

export const textAt = (bytes: Buffer, at: number): string =>
  (bytes as Utf8Buffer).utf8Slice(textStart(bytes, at), entryEnd(bytes, at));

/** With one character for each byte, so that such texts compare as their UTF-8 does. */
export const binaryTextAt = (bytes: Buffer, at: number): string =>
  (bytes as Utf8Buffer).latin1Slice(textStart(bytes, at), entryEnd(bytes, at));

/** The triple of an entry that is not a key. */
export function termsAt(bytes: Buffer, at: number, key: Term, predicates: Predicates): Terms {
  const tag = tagAt(bytes, at);
  const text = textAt(bytes, at);
  if (tag >> 2 === SPELLED_OUT) return [key, ...splitAt(text, '\t')];
  const { term, prefix, suffix } = predicates.withCode(tag >> 2);
  return [key, term, (tag & HAS_PREFIX ? prefix : '') + text + (tag & HAS_SUFFIX ? suffix : '')];
}

/** Whether the entry at `at`, which is not a key, is worth decoding. */
export type EntryFilter = (bytes: Buffer, at: number) => boolean;

/**
 * Rules out, without decoding them, most of a predicate's entries whose third term does not start with this text. It
 * compares the ASCII characters that follow the prefix.
 */
export function startFilter({ prefix }: Predicate, thirdStart: string): EntryFilter {
  return (bytes, at) => {
    const end = entryEnd(bytes, at);
    let index = tagAt(bytes, at) & HAS_PREFIX ? prefix.length : 0;
    for (let offset = textStart(bytes, at); offset < end && index < thirdStart.length; offset++, index++) {
      const character = thirdStart.charCodeAt(index);
      if (character >= 0x80) break;
      if (character !== bytes[offset]) return false;
    }
    return true;
  };
}

/** The triples of the records from `start` to `end`. */
export function decode(
  bytes: Buffer,
  start: number,
  end: number,
  predicates: Predicates,
  filter?: EntryFilter,
): Terms[] {
  const triples: Terms[] = [];
  let keyAt = start;
  let key: Term | undefined;
  for (let at = start; at < end; at = entryEnd(bytes, at)) {
    if (codeAt(bytes, at) === KEY) {
      keyAt = at;
      key = undefined;
    } else if (!filter || filter(bytes, at)) {
      key ??= textAt(bytes, keyAt);
      triples.push(termsAt(bytes, at, key, predicates));
    }
  }
  return triples;
}

/** Encodes entries, one after the other, into a buffer that grows and is used again. */
export class EntryWriter {
  bytes = Buffer.allocUnsafeSlow(INITIAL_BYTES);
  length = 0;

  /** Starts again. */
  clear(): this {
    this.length = 0;
    if (this.bytes.length > MAX_IDLE_BYTES) this.bytes = Buffer.allocUnsafeSlow(INITIAL_BYTES);
    return this;
  }

  key(term: Term): this {
    return this.#entry(KEY, term);
  }

  /** `predicate` is that of the second term, if it has a number. */
  triple(terms: Terms, predicate: Predicate | undefined): this {
    const third = terms[2];
    if (!predicate) return this.#entry(SPELLED_OUT << 2, `${terms[1]}\t${third}`);
    const { code, prefix, suffix } = predicate;
    // Comparing a slice is several times faster than `startsWith` and `endsWith`.
    const start = third.slice(0, prefix.length) === prefix ? prefix.length : 0;
    const rest = third.length - suffix.length;
    const end = rest >= start && third.slice(rest) === suffix ? rest : third.length;
    const tag = (code << 2) | (start > 0 ? HAS_PREFIX : 0) | (end < third.length ? HAS_SUFFIX : 0);
    return this.#entry(tag, third.slice(start, end));
  }

  /** Records for all these triples, in their order. */
  records(triples: Iterable<Terms>, predicates: Predicates): this {
    let key: Term | undefined;
    for (const terms of triples) {
      if (terms[0] !== key) this.key(terms[0]);
      key = terms[0];
      this.triple(terms, predicates.intern(terms[1], terms[2]));
    }
    return this;
  }

  #entry(tag: number, text: string): this {
    const at = this.length;
    // UTF-8 has at most three bytes for each UTF-16 unit.
    const needed = at + LONG_HEADER + text.length * 3;
    if (needed > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(needed, 2 * this.bytes.length));
      this.bytes.copy(larger, 0, 0, at);
      this.bytes = larger;
    }
    const { bytes } = this;
    const length = (bytes as Utf8Buffer).utf8Write(text, at + SHORT_HEADER);
    bytes[at] = tag & 0xff;
    bytes[at + 1] = tag >> 8;
    bytes[at + 2] = Math.min(length, LONG);
    if (length >= LONG) {
      bytes.copyWithin(at + LONG_HEADER, at + SHORT_HEADER, at + SHORT_HEADER + length);
      bytes.writeUInt32LE(length, at + SHORT_HEADER);
    }
    this.length = entryEnd(bytes, at);
    return this;
  }
}
