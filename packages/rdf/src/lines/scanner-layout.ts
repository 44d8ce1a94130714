// What the scanner's WebAssembly and its callers must agree on.

/** The scanner's own tables lie below this address. A filter's table follows, then the input, and then the output. */
export const STATIC_BYTES = 1024;

/** A shape's form: which of its subject and object are constants. The forms of several shapes combine as bits. */
export const FORMS = { neither: 1, subject: 2, object: 4, both: 8 };

/** The bit that a filter's table has for the key of a whole shape. */
export const IS_SHAPE = 16;

export const HASHES = {
  /** The hash of a variable. */
  any: 0,
  /** Literals have too many spellings to compare as bytes, so they all hash alike, as do blank nodes. */
  notAnIri: 1,
  /** An IRI with an escape in it could be any IRI. */
  unknown: -1,
};
