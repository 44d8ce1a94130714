import { hash } from 'node:crypto';

/** Bookmarks and blank node labels hold these, so they must not change. */
export const digestOf = (text: string): string => hash('sha256', text).slice(0, 16);

/** A digest of `length` characters, with six bits in each. */
export const shortDigestOf = (text: string, length: number): string =>
  hash('sha256', text, 'base64url').slice(0, length);
