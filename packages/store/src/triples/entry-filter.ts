import { codeAt, type EntryFilter, SPELLED_OUT, startFilter } from './entries.ts';
import type { Predicates } from './predicates.ts';
import type { Search } from './storage.ts';

/** Rules out, without decoding them, most of the entries that none of `searches` is for. */
export function entryFilterOf(searches: readonly Search[], predicates: Predicates): EntryFilter {
  function filterFor(code: number): EntryFilter {
    if (code === SPELLED_OUT) return () => true;
    const predicate = predicates.withCode(code);
    const filters = searches
      .filter(({ second = predicate.term }) => second === predicate.term)
      .map(({ thirdStart }) => (thirdStart === '' ? () => true : startFilter(predicate, thirdStart)));
    return (bytes, at) => filters.some((filter) => filter(bytes, at));
  }
  const byCode: EntryFilter[] = [];
  return (bytes, at) => {
    const code = codeAt(bytes, at);
    return (byCode[code] ??= filterFor(code))(bytes, at);
  };
}
