import { locationOf } from '../file-names.ts';
import { n3 } from './n3.ts';

/**
 * The base where neither the user nor the file gives one. It is the same for every file, so that a triple can be
 * removed by another file than added it, and no local path ends up in the data. `.invalid` is never a real host.
 */
export const PLACEHOLDER_BASE = 'https://base.invalid/';

/** A path's or URL's own address as an IRI. Credentials and query strings must not find their way into triples. */
export function baseOfLocation(name: string): string {
  const { protocol, host, pathname } = locationOf(name);
  return `${protocol}//${host}${pathname.replace(/[|^]/g, encodeURIComponent)}`;
}

export const isAbsolute = (reference: string): boolean => /^[a-z][a-z\d+.-]*:/i.test(reference);

/** The private members by which the parser of N3.js resolves IRIs. */
export interface Resolver {
  /** What a relative path is appended to. */
  _basePath: string;
  _setBase(base: string): void;
  _resolveIRI(reference: string): string | null;
}

/**
 * A function that resolves against the parser's current base, and leaves an invalid reference as it is. It corrects
 * N3.js, which appends a path to a base without a slash, such as `urn:a:b`, where RFC 3986 keeps only the scheme.
 */
export function resolverOf(parser: Resolver): (reference: string) => string {
  const resolve = parser._resolveIRI.bind(parser);
  return (reference) => {
    if (isAbsolute(reference)) return reference;
    const path = parser._basePath;
    if (!path.includes('/')) parser._basePath = path.slice(0, path.indexOf(':') + 1);
    return resolve(reference) ?? reference;
  };
}

let shared: { parser: Resolver; resolve: (reference: string) => string } | undefined;

/** Resolves as the Turtle parser does, so that every syntax gives the same IRI. */
export function resolveIri(reference: string, base: string): string {
  if (isAbsolute(reference)) return reference;
  if (!shared) {
    const parser = new (n3().Parser)() as unknown as Resolver;
    shared = { parser, resolve: resolverOf(parser) };
  }
  shared.parser._setBase(base);
  return shared.resolve(reference);
}
