/** The wait after so many failures in a row: it doubles with each, from the first delay up to the longest. */
export const backOffMs = (failures: number, firstMs: number, longestMs: number): number =>
  Math.min(firstMs * 2 ** (failures - 1), longestMs);
