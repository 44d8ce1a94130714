// Which interests and states can leave their potentially interesting triples at the source.
import { UsageError } from '@sluice/base';
import { whyNotSourceMode } from '@sluice/evaluator';
import { constantsOf, type Interest } from '@sluice/interests';
import type { Origin } from '../origin/origin.ts';
import { dumpCost } from '../presets/wikidata.ts';

const MODE = 'With the potentially interesting triples at the source';

function checkInterest(interest: Interest, called: string): void {
  const need = whyNotSourceMode(interest);
  if (need === undefined) return;
  const isOfWikidata = [...constantsOf(interest.plan)].some((term) => term.startsWith('<http://www.wikidata.org/'));
  const cost = isOfWikidata ? ` ${dumpCost(interest)}` : '';
  throw new UsageError('interest-unsupported', `${MODE}, ${called} cannot be kept: ${need}. Keep them locally.${cost}`);
}

/** Refuses to keep only the replicas where an endpoint could not stand in for the rest. */
export function checkForSource(interests: ReadonlyMap<string, Interest>, endpoint: string | undefined): void {
  if (endpoint === undefined) throw new UsageError('endpoint-absent', `${MODE}, Sluice needs its SPARQL endpoint.`);
  for (const [name, interest] of interests) checkInterest(interest, `"${name}"`);
}

/** A state's mode holds for later calls too, and for the interests that they bring. */
export function checkMode({ potential }: Origin, interests: Iterable<Interest>, asked: string | undefined): void {
  if (potential === undefined) return;
  if (asked === 'local') {
    throw new UsageError(
      'origin-changed',
      'The state leaves its potentially interesting triples at the source. Leave out --potential local, or build it again with --rebuild.',
    );
  }
  for (const interest of interests) checkInterest(interest, 'the new interest');
}
