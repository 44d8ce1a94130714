export const MEGABYTE = 1024 * 1024;

/** The longest line, and the longest Turtle token. */
export const MAX_LINE_BYTES = 64 * MEGABYTE;

/** How deep Turtle's brackets and lists may nest. */
export const MAX_NESTING = 1000;

/** RDF packs to between a fifth and a fiftieth. */
export const MAX_UNPACKING_RATIO = 200;

/** The ratio is not held against a file until it has unpacked to this much. */
export const UNPACKING_ALLOWANCE = 256 * MEGABYTE;
