import { UsageError } from '@sluice/base';
import { canonicalTerm, fromRdfJs, type Spelling, valueOf } from '@sluice/rdf';
import type { LiteralTerm } from 'sparqljs';
import { explanationOf, warningsOf, warningsOfTests } from './explanation.ts';
import { PlanFormatter } from './plan-formatter.ts';
import type { Plan } from './planning/plan.ts';
import { digestOf, planOf } from './planning/planner.ts';
import { asInterestQuery, checkPredicates, checkSize, type InterestQuery } from './planning/unsupported.ts';
import { visitSyntax } from './syntax/nodes.ts';
import { parseText } from './syntax/parser.ts';
import { checkValidity } from './syntax/validity.ts';
import { widePatternWarnings } from './wide-patterns.ts';
import { respellForWikibase } from './wikidata/constants.ts';
import { readExtensions } from './wikidata/extensions.ts';

function respellCanonically(node: Record<string, unknown>): void {
  if (node.termType === 'Literal') node.value = valueOf(canonicalTerm(fromRdfJs(node as unknown as LiteralTerm)));
}

/** A SPARQL query that says which part of a source to keep, parsed and planned. It never changes. */
export class Interest {
  readonly text: string;
  /** A slice holds source triples as they are. A view holds what its CONSTRUCT template makes of them. */
  readonly kind: 'slice' | 'view';
  /** @internal */
  readonly plan: Plan;
  /** @internal */
  readonly formatter: PlanFormatter;
  /** @internal The error for which `parse` would refuse the text. Only an interest from `reopen` can have one. */
  readonly fault: UsageError | undefined;
  /** @internal The first release matched hints as data, and so found nothing for their groups. */
  readonly hasHints: boolean;
  readonly #query: InterestQuery;
  readonly #spelling: Spelling;
  readonly #syntaxWarnings: readonly string[];
  #digest: string | undefined;

  private constructor(text: string, { literals = 'term', form }: Spelling = {}) {
    const parsed = parseText(text.replace(/^\ufeff/, ''));
    const query = asInterestQuery(parsed.query);
    checkSize(query);
    const extensions = readExtensions(parsed);
    if (extensions.isForEndpoint) checkPredicates(query);
    const { fault, warnings } = checkValidity(parsed);
    if (form === 'wikibase') respellForWikibase(query);
    if (literals === 'value') visitSyntax(query, respellCanonically);
    this.fault = fault;
    this.hasHints = extensions.hasHints;
    this.text = text;
    this.#spelling = { literals, form };
    this.#query = query;
    this.plan = planOf(query);
    this.kind = this.plan.kind;
    const ofTests = extensions.isForEndpoint ? warningsOfTests(this.plan) : [];
    this.#syntaxWarnings = [...warnings, ...extensions.warnings, ...ofTests];
    this.formatter = new PlanFormatter(query.prefixes);
  }

  /** Throws a `UsageError` that says what is wrong with the query, or why it cannot be an interest. */
  static parse(text: string): Interest {
    if (typeof text !== 'string') {
      throw new UsageError(
        'interest-empty',
        "An interest is the text of a query. Read its file with the encoding 'utf8'.",
      );
    }
    const interest = new Interest(text);
    if (interest.fault) throw interest.fault;
    return interest;
  }

  /**
   * @internal Like `parse`, for the text of an existing subscription. An earlier release accepted some invalid queries,
   * and refusing one now would stop every subscription of its cohort.
   */
  static reopen(text: string): Interest {
    return new Interest(text);
  }

  /** @internal */
  static from(interest: Interest | string): Interest {
    return interest instanceof Interest ? interest : Interest.parse(interest);
  }

  /** @internal The interest for a source that is read this way, with its constants spelled as the source's terms are. */
  withSpelling({ literals = 'term', form }: Spelling): Interest {
    const isSame = literals === this.#spelling.literals && form === this.#spelling.form;
    return isSame ? this : new Interest(this.text, { literals, form });
  }

  /** Warnings about parts of the query that are allowed, but costly or probably a mistake. */
  get warnings(): string[] {
    const invalid = this.fault ? [`The query is not valid, so its replica may be wrong: ${this.fault.message}`] : [];
    return [...invalid, ...this.#syntaxWarnings, ...warningsOf(this.#query, this.plan, this.formatter)];
  }

  /**
   * @internal Warnings about patterns that keep every label or type. That is often intended, so only explanations show
   * them.
   */
  get costWarnings(): string[] {
    return widePatternWarnings(this.plan, this.formatter);
  }

  /** @internal A hash of the plan. It is the same for texts that differ only in comments, spacing or prefixes. */
  get digest(): string {
    const query = this.plan.reevaluated?.query;
    this.#digest ??= digestOf([this.kind, this.plan.kept, this.plan.rules, query && { ...query, prefixes: {} }]);
    return this.#digest;
  }

  /** How the interest is kept, in plain words. */
  explain(): string {
    return explanationOf(this.plan, this.formatter, [...this.warnings, ...this.costWarnings]);
  }
}
