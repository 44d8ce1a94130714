// How a reader knows the members that it has taken from a page that may still change (LDES, section 3.2).
import { isBlankNode, isIri, type Term } from '@sluice/rdf';
import { digestOf, shortDigestOf } from './digest.ts';
import type { Quad } from './graph.ts';

export interface Fingerprint {
  /** A digest of the member's own triples, which must never change. */
  readonly own: string;
  /** A digest that also covers the parts described beside the member, which the page may rewrite. */
  readonly whole: string;
}

/** Keyed by the digest of the member's name. */
export type Fingerprints = Map<string, Fingerprint>;

const NAME_LENGTH = 11;
const OWN_LENGTH = 5;
const WHOLE_LENGTH = 4;

/** The fingerprint of a member that was reported and skipped. The member is taken if the publisher fixes it. */
export const UNUSABLE: Fingerprint = { own: '.'.repeat(OWN_LENGTH), whole: '.'.repeat(WHOLE_LENGTH) };

export const nameDigestOf = (id: Term): string => shortDigestOf(isIri(id) ? id : '', NAME_LENGTH);

/** Neither blank node labels, nor the order of the quads, nor repeats make a difference. */
function textOf(quads: readonly Quad[]): string {
  const unlabelled = (term: Term): string => (isBlankNode(term) ? '_' : term);
  const lines = quads.map(([s, p, o]) => `${unlabelled(s)} ${p} ${unlabelled(o)}`);
  return [...new Set(lines)].sort().join('\n');
}

export const fingerprintOf = (own: readonly Quad[], whole: readonly Quad[]): Fingerprint => ({
  own: shortDigestOf(textOf(own), OWN_LENGTH),
  whole: shortDigestOf(textOf(whole), WHOLE_LENGTH),
});

export const digestOfQuads = (quads: readonly Quad[]): string => digestOf(textOf(quads));

export const encodeFingerprints = (fingerprints: Fingerprints): string =>
  Array.from(fingerprints, ([name, { own, whole }]) => name + own + whole)
    .sort()
    .join('');

export function decodeFingerprints(text = ''): Fingerprints {
  const fingerprints: Fingerprints = new Map();
  for (let start = 0; start < text.length; start += NAME_LENGTH + OWN_LENGTH + WHOLE_LENGTH) {
    const own = start + NAME_LENGTH;
    const whole = own + OWN_LENGTH;
    fingerprints.set(text.slice(start, own), {
      own: text.slice(own, whole),
      whole: text.slice(whole, whole + WHOLE_LENGTH),
    });
  }
  return fingerprints;
}

/** A digest of the names of a page's members. It must stay as state format 1 has it. */
export const digestOfNames = (ids: readonly Term[]): string =>
  digestOf(
    ids
      .map((id) => (isIri(id) ? id : ''))
      .sort()
      .join(),
  );

export const digestOfContent = (fingerprints: readonly Fingerprint[]): string =>
  digestOf(
    fingerprints
      .map(({ own }) => own)
      .sort()
      .join(),
  );

/** Bounds the search for a page's earlier members, in names hashed. */
const MAX_NAMES_TRIED = 5_000_000;

/**
 * The members that a page had when its names had this digest, for a page whose fingerprints are not remembered. Pages
 * grow at one end, so it tries ever shorter beginnings of each of these orders.
 */
export function earlierMembers(digest: string, orders: readonly (readonly Term[])[]): Term[] | undefined {
  if (digest === digestOfNames([])) return [];
  let tried = 0;
  for (let count = orders[0]?.length ?? 0; count > 0 && tried < MAX_NAMES_TRIED; count--) {
    for (const order of orders) {
      const ids = order.slice(0, count);
      if (digestOfNames(ids) === digest) return ids;
      tried += count;
    }
  }
  return undefined;
}
