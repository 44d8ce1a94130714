// Limits on untrusted input, so that no file can exhaust memory or time.
import { MEGABYTE } from '@sluice/base';

/** The longest line, and the longest Turtle token. */
export const MAX_LINE_BYTES = 64 * MEGABYTE;

/** How deep Turtle's brackets and lists, and XML's elements, may nest. */
export const MAX_NESTING = 1000;

/** RDF packs to between a fifth and a fiftieth. */
export const MAX_UNPACKING_RATIO = 200;

/** The ratio is enforced only once a file has unpacked to this much. */
export const UNPACKING_ALLOWANCE = 256 * MEGABYTE;

/** How many compressions and archives may lie around a file. `a.nt.gz` in `b.tar.gz` in `c.zip` has four. */
export const MAX_PACKING_DEPTH = 6;

/** A JSON-LD file cannot be streamed: a context may come after the keys that it defines. */
export const MAX_JSON_BYTES = 64 * MEGABYTE;

/**
 * The total length of a web document's triples. Prefixes and contexts can make that any multiple of the document's
 * size.
 */
export const MAX_GRAPH_CHARACTERS = 256 * MEGABYTE;

/**
 * How much text XML's entities may expand to: this many characters at once, and beyond that `MAX_ENTITY_RATIO` times
 * the file's own text.
 */
export const MAX_ENTITY_CHARACTERS = 64 * MEGABYTE;
export const MAX_ENTITY_RATIO = 10;

/** The JSON-LD parser's time for a value grows with the square of its depth. */
export const MAX_JSON_NESTING = 100;

/** How many JSON-LD contexts one document may have fetched. */
export const MAX_CONTEXTS = 32;
