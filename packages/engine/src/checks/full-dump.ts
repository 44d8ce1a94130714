// A Wikibase's truthy dump has terms and direct statements. Its stream also has all the rest, so an interest that needs
// some of that would get it only for the entities that are edited later.
import type { DumpStart } from '@sluice/changesets';
import { atomsOf, constantsOf, type Interest, isVariable, type Plan } from '@sluice/interests';

const ONTOLOGY = 'wikiba\\.se/ontology#';
const named = (...patterns: string[]): RegExp => new RegExp(`(${patterns.join('|')})>$`);

const STATEMENTS = named(
  '/prop/(statement/(value/|value-normalized/)?)?P\\d+',
  `${ONTOLOGY}(rank|(Best|Preferred|Normal|Deprecated)Rank)`,
);
const DIRECT = named('/prop/direct/P\\d+');
const ABOUT = '<http://schema.org/about>';

/** What a truthy dump lacks, with the terms that ask for it. */
const PARTS: readonly (readonly [part: string, terms: RegExp])[] = [
  ['statements', STATEMENTS],
  ['qualifiers', named('/prop/qualifier/(value/|value-normalized/)?P\\d+')],
  ['references', named('/prop/reference/(value/|value-normalized/)?P\\d+', '/ns/prov#wasDerivedFrom')],
  ['full values', named(`${ONTOLOGY}((time|quantity|geo)[A-Z]\\w+|(Time|Quantity|Globecoordinate)Value)`)],
  ['normalized values', named('/prop/direct-normalized/P\\d+')],
  ['sitelinks', named('//schema\\.org/(about|isPartOf|inLanguage|name|Article)', `${ONTOLOGY}(badge|wikiGroup)`)],
  ['counts of statements and sitelinks', named(`${ONTOLOGY}(statements|sitelinks|identifiers)`)],
];

const WIKIBASE_TERM = named('/entity/[QPLM]\\d+', '/prop/[a-z/-]*P\\d+', `${ONTOLOGY}\\w+`);

export const isAboutWikibase = ({ plan }: Interest): boolean =>
  [...constantsOf(plan)].some((term) => WIKIBASE_TERM.test(term));

/** A variable in a predicate's place also matches the links to statements, unless something confines it. */
function hasOpenPredicate(plan: Plan): boolean {
  const confined = new Set([
    ...plan.kept.flatMap(({ pattern: [, predicate, object] }) => (predicate.endsWith('#directClaim>') ? object : [])),
    ...atomsOf(plan).flatMap((atom) => (atom.kind === 'values' ? atom.variables : [])),
  ]);
  return plan.kept.some(
    ({ pattern: [, predicate], conditions }) =>
      isVariable(predicate) && !confined.has(predicate) && conditions.length === 0,
  );
}

/** What the interest needs that only a full dump has. */
export function needsOfFullDump({ plan }: Interest): string[] {
  const constants = [...constantsOf(plan)];
  const isNeeded = (terms: RegExp): boolean =>
    constants.some((term) => terms.test(term)) || (terms === STATEMENTS && hasOpenPredicate(plan));
  return PARTS.filter(([, terms]) => isNeeded(terms)).map(([part]) => part);
}

/** Warns if a dump looks truthy and an interest needs more. The predicates in a file count for more than its name. */
export function truthyDumpWarning(interests: ReadonlyMap<string, Interest>, { files }: DumpStart): string | undefined {
  // The node that describes an entity's page has `schema:about` in every dump, and each entity has `schema:name`.
  const shown = files
    .flatMap(({ predicates }) => [...predicates])
    .filter((term) => term !== ABOUT && term !== '<http://schema.org/name>');
  const has = (terms: RegExp): boolean => shown.some((term) => terms.test(term));
  const byName = files.find(({ name }) => /truthy[^/\\]*$/i.test(name));
  const truthy = byName ?? files.find(({ predicates }) => [...predicates].some((term) => DIRECT.test(term)));
  if (!truthy || has(STATEMENTS)) return undefined;

  const present = PARTS.filter(([, terms]) => has(terms)).map(([part]) => part);
  const needs = [...interests].flatMap(([name, interest]) => {
    const lacking = needsOfFullDump(interest).filter((part) => !present.includes(part));
    return lacking.length > 0 ? `"${name}" needs ${lacking.join(', ')}` : [];
  });
  if (needs.length === 0) return undefined;
  const sign = byName ? 'by its name' : 'since it begins with direct statements and no full ones';
  const more = needs.length > 3 ? `; and so do ${needs.length - 3} more` : '';
  return (
    `${truthy.name} looks like a truthy dump, ${sign}. Such a dump lacks what ${needs.length > 1 ? 'these ask' : 'this asks'} for: ` +
    `${needs.slice(0, 3).join('; ')}${more}. The replica would have that only where it is edited later. ` +
    'Load a full dump, such as latest-all.nt.gz.'
  );
}
