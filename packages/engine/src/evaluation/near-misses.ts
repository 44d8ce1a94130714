import type { NearMiss, NearMisses } from '@sluice/evaluator';
import { termsOf } from '@sluice/rdf';

/** So many characters of a long literal are shown on either side of the first difference. */
const CONTEXT = 60;
const HARD_TO_SEE = /(?! )[\p{C}\p{Z}\p{M}\p{Default_Ignorable_Code_Point}]/gu;

export const NO_NEAR_MISSES: NearMisses = { count: 0 };

export const sumOfNearMisses = (earlier: NearMisses, later: NearMisses): NearMisses => ({
  count: earlier.count + later.count,
  respelled: earlier.respelled ?? later.respelled,
  other: earlier.other ?? later.other,
});

function escaped(character: string): string {
  const digits = (character.codePointAt(0) ?? 0).toString(16).toUpperCase();
  return digits.length > 4 ? `\\U${digits.padStart(8, '0')}` : `\\u${digits.padStart(4, '0')}`;
}

function exampleOf({ removed, kept }: NearMiss): string {
  const [subject, predicate, missed] = termsOf(removed);
  const twin = termsOf(kept)[2];
  let difference = 0;
  while (difference < missed.length && missed[difference] === twin[difference]) difference++;
  const shown = (literal: string): string => {
    const [start, end] = [Math.max(0, difference - CONTEXT), difference + 2 * CONTEXT];
    const excerpt = literal.slice(start, end).replace(HARD_TO_SEE, escaped);
    return `${start > 0 ? '…' : ''}${excerpt}${end < literal.length ? '…' : ''}`;
  };
  return `\n    ${subject} ${predicate}\n      removed ${shown(missed)}\n      kept    ${shown(twin)}`;
}

/** The warning for one near miss or more. */
export function nearMissWarning({ count, respelled, other }: NearMisses): string {
  const found = count === 1 ? '1 near miss: a removal' : `${count} near misses: removals`;
  const lines = [`${found} found nothing, while the same value is kept in another spelling. It may be stale.`];
  if (respelled)
    lines.push(`Build the replica again with --literals value, which reads these as one:${exampleOf(respelled)}`);
  if (other) {
    const advice = 'Only the source can mend these, since --literals value keeps datatypes and strings as they are';
    lines.push(`${advice}:${exampleOf(other)}`);
  }
  return lines.join('\n  ');
}
