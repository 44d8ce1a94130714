// What Wikidata's query service adds to SPARQL. Interests and queries over a replica both pass through here.
import type * as Sparql from 'sparqljs';
import { HINTS } from '../prefixes/wikidata.ts';
import { visitSyntax } from '../syntax/nodes.ts';
import { type ParsedText } from '../syntax/parser.ts';
import { resolveAliasesInHaving } from './aggregates.ts';
import { expandFunctions, subtractDatesAsDays } from './functions.ts';
import { placeLabels } from './label-service.ts';
import { separateRebindings } from './rebinding.ts';

const isHint = ({ subject }: Sparql.Triple): boolean =>
  subject.termType === 'NamedNode' && subject.value.startsWith(HINTS);

/** A hint tells Blazegraph how to run the query, and is not data. Returns whether there was one. */
function dropHints(query: Sparql.SparqlQuery): boolean {
  let found = false;
  visitSyntax(query, (node) => {
    const pattern = node as unknown as Sparql.Pattern;
    if (pattern.type !== 'bgp' || !pattern.triples.some(isHint)) return;
    pattern.triples = pattern.triples.filter((triple) => !isHint(triple));
    found = true;
  });
  return found;
}

export interface Extensions {
  /** The text needs an endpoint's prefixes, or something that only Wikidata's service has. Hints do not count. */
  readonly isForEndpoint: boolean;
  /** If true, Blazegraph's semantics apply where they differ from the specification's. */
  readonly isForWikidata: boolean;
  readonly hasHints: boolean;
  readonly warnings: readonly string[];
}

/** Changes the tree in place, and leaves standard SPARQL and `LabelElement`s. */
export function readExtensions(parsed: ParsedText): Extensions {
  const hasHints = dropHints(parsed.query);
  const warnings = placeLabels(parsed);
  const hasFunctions = expandFunctions(parsed);
  const isForWikidata =
    parsed.endpoints.includes('Wikidata') || parsed.hasNamedSubqueries || hasFunctions || warnings !== undefined;
  // A query in standard SPARQL keeps its standard meaning, whatever its IRIs are.
  if (isForWikidata) {
    resolveAliasesInHaving(parsed.query);
    separateRebindings(parsed.query);
    subtractDatesAsDays(parsed.query);
  }
  return {
    isForEndpoint: isForWikidata || parsed.endpoints.length > 0,
    isForWikidata,
    hasHints,
    warnings: warnings ?? [],
  };
}
