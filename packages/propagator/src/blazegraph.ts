// What Blazegraph does to terms in its default configuration. docs/targets.md has the measurements.
import {
  datatypeOf,
  iri,
  isIri,
  isLiteral,
  languageOf,
  literal,
  type Term,
  termsOf,
  type Triple,
  tripleOf,
  valueOf,
} from '@sluice/rdf';
import { hasDatatype, respelled, xsdNameOf } from './values.ts';

/** Blazegraph looks terms up by an ICU collation key, in which these characters count for nothing. */
const IGNORED = new RegExp(
  // eslint-disable-next-line no-misleading-character-class -- Each combining mark is meant by itself.
  `(?![\\t-\\r\\x85])(?:${[
    String.raw`[\p{Cc}\p{Cf}\p{Default_Ignorable_Code_Point}\u0640\u07fa\u180a\u2d7f\ufe73]`,
    String.raw`[\u0488\u0489\u0591-\u05af\u05bd\u05c4\u05c5\u0610-\u061a\u06d6-\u06dc\u06df-\u06e4\u06e7\u06e8]`,
    String.raw`[\u06ea-\u06ed\u0740\u0743\u0744\u0747-\u074a\u0951\u0952\u0f18\u0f19\u0f35\u0f37\u0f82\u0f83]`,
    String.raw`[\u0f86\u0f87\u0fc6\u17d3\u1a7f\u1b6b-\u1b73\u1cd0-\u1ce8\ua670-\ua672\ua8e0-\ua8f1\ufe21\ufe23-\ufe26]`,
    String.raw`[\u{1d165}-\u{1d169}\u{1d16d}-\u{1d172}\u{1d17b}-\u{1d18b}\u{1d1aa}-\u{1d1ad}\u{1d242}-\u{1d244}]`,
  ].join('|')})`,
  'gu',
);
const MAY_FOLD = /[^ -~]|\\[ubf]|^<urn:uuid:/;

const DAY_FIELDS = new Map([
  ['date', /^-?\d+(-\d\d-\d\d)?/],
  ['gYearMonth', /^-?\d+-\d\d/],
  ['gYear', /^-?\d+/],
  ['gMonthDay', /^--\d\d-\d\d/],
  ['gMonth', /^--\d\d/],
  ['gDay', /^---\d\d/],
]);
const ZONE = /(Z|[+-]\d\d:\d\d)$/;
/** Milliseconds since 1970 fill 64 bits in this year. */
const LAST_YEAR = 292_000_000;

const foldedText = (text: string): string => text.replace(IGNORED, '').normalize('NFKC');

/**
 * Gives equal results for terms that Blazegraph stores as one, and for a few that it does not, such as "x²" and "x2".
 */
export function fold(term: Term): Term {
  if (!MAY_FOLD.test(term)) return term;
  if (isIri(term))
    return /^<urn:uuid:[\dA-Fa-f-]{36}>$/.test(term) ? term.toLowerCase() : iri(foldedText(valueOf(term)));
  if (!isLiteral(term)) return term;
  return literal(foldedText(valueOf(term)), { language: languageOf(term), datatype: foldedText(datatypeOf(term)) });
}

/**
 * Blazegraph shows a date as the day in UTC on which it begins, and without a zone: 2021-01-01+02:00 as 2020-12-31.
 * Sent without its zone, a date keeps its day.
 */
export const withoutZoneOfDay = (triple: Triple): Triple =>
  respelled(triple, (text, type) => (DAY_FIELDS.has(type) ? text.replace(/(?<=\d)[+-]\d\d:\d\d$/, '') : text));

export function corruptionOf(triple: Triple): string | undefined {
  if (!hasDatatype(triple)) return undefined;
  const object = termsOf(triple)[2];
  const type = xsdNameOf(object);
  const text = valueOf(object);
  const isCorrupted =
    (/^(date|gYear|gYearMonth)$/.test(type) && /^-?[1-9]\d{4,}(-\d\d|[Z+]|$)/.test(text)) ||
    (type === 'dateTime' && /^-?\d+-\d\d-\d\dT/.test(text) && Math.abs(parseInt(text)) > LAST_YEAR) ||
    (type === 'gMonthDay' && text.startsWith('--02-29'));
  return isCorrupted ? 'Blazegraph would store another date.' : undefined;
}

/** A time is kept to the millisecond, and is in UTC if it names no zone. */
function storedText(text: string, type: string): string {
  if (type === 'float' || type === 'double') return text.replace(/(?<=\d)[df]$/i, '');
  if (type !== 'dateTime' && type !== 'time') return DAY_FIELDS.get(type)?.exec(text)?.[0] ?? text;
  const cut = text.replace(/\.(\d{1,3})\d*/, (_, digits: string) => `.${digits}`.replace(/\.?0*$/, ''));
  return ZONE.test(cut) ? cut : `${cut}Z`;
}

export function asStored(triple: Triple): Triple {
  const [subject, predicate, object] = termsOf(triple);
  return respelled(tripleOf(fold(subject), fold(predicate), fold(object)), storedText);
}
