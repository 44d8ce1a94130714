import { fromRdfJs, literal, type Term } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { LIMITS, tooLarge } from '../syntax/limits.ts';
import { isTermNode, variableNode } from '../syntax/nodes.ts';
import type { Element, LabelElement } from '../syntax/scope.ts';
import { fallbackOf, isJoined, isListed, isPreferred } from '../wikidata/label-values.ts';
import { existsIn, type Formula, join, type Pattern, possibleVariables, variablesIn } from './algebra.ts';
import { conjunctsOf, filterAtom } from './formulas.ts';
import { noneOf, pathOf, pathPattern } from './paths.ts';
import { distinct, isVariable, type KeptPattern, stepsOf, type TriplePattern, type Variable } from './plan.ts';
import type { InterestQuery } from './unsupported.ts';

/** Gives a variable of the text its name in the algebra. */
type Scope = (name: string) => Variable;

export const OUTERMOST: Scope = (name) => `?${name}`;

/** The variable of the text to which {@link OUTERMOST} gives this name. */
const nodeOf = (variable: Variable) => variableNode(variable.slice(1));

/**
 * Translates one query's syntax tree to algebra, and collects on the way the patterns of the source triples that it can
 * use.
 */
export class AlgebraTranslator {
  readonly kept: KeptPattern[] = [];
  /** The triple patterns and paths that each group has directly, joined. */
  readonly groups: Pattern[] = [];
  hasDistinctSubSelect = false;
  readonly #base: string | undefined;
  readonly #keptLabels = new Set<string>();
  #names = 0;

  constructor(base: string | undefined) {
    this.#base = base;
  }

  /** The WHERE clause and the VALUES after it. */
  solutions(query: InterestQuery, scope: Scope): Pattern {
    const where = this.#group(query.where ?? [], scope);
    return query.values ? join(where, this.#values(query.values, scope)) : where;
  }

  /** Keeps the patterns in the EXISTS tests of GROUP BY, HAVING and ORDER BY, which are not part of the algebra. */
  keepModifierPatterns(query: InterestQuery, scope: Scope): void {
    const { group = [], having = [], order = [] } = query as Sparql.SelectQuery;
    for (const expression of [...[...group, ...order].map((key) => key.expression), ...having]) {
      this.#formula(expression, scope);
    }
  }

  keep(pattern: TriplePattern, filters: readonly Formula[] = []): void {
    const bound = new Set(pattern.filter(isVariable));
    const conditions = filters
      .filter((filter) => existsIn(filter).length === 0 && variablesIn(filter).every((name) => bound.has(name)))
      .map((filter) => filterAtom(filter, { bound }));
    if (conditions.includes(false)) return;
    this.kept.push({ pattern, conditions: conditions.filter((condition) => typeof condition === 'object') });
    if (this.kept.length > LIMITS.triplePatterns) throw tooLarge(`more than ${LIMITS.triplePatterns} triple patterns`);
  }

  readonly #fresh = (): Variable => `?#${++this.#names}`;

  #group(elements: Element[], scope: Scope): Pattern {
    const { inner, filters } = this.#unfiltered(elements, scope);
    return filters.length > 0 ? { kind: 'filter', inner, filters } : inner;
  }

  #unfiltered(elements: Element[], scope: Scope): { inner: Pattern; filters: Formula[] } {
    const filters = elements.flatMap((element) =>
      element.type === 'filter' ? conjunctsOf(this.#formula(element.expression, scope)) : [],
    );
    const ownTriples: Pattern[] = [];
    let parts: Pattern[] = [];
    for (const element of elements) {
      switch (element.type) {
        case 'bgp': {
          const triples = element.triples.map((triple) => this.#triple(triple, scope, filters));
          ownTriples.push(...triples);
          parts.push(...triples);
          break;
        }
        case 'optional': {
          const right = this.#unfiltered(element.patterns, scope);
          parts = [{ kind: 'optional', left: join(...parts), right: right.inner, filters: right.filters }];
          break;
        }
        case 'minus':
          parts = [{ kind: 'minus', left: join(...parts), right: this.#group(element.patterns, scope) }];
          break;
        case 'bind':
          parts = [this.#bind(join(...parts), element, scope)];
          break;
        case 'label':
          parts = [this.#label(join(...parts), element, scope)];
          break;
        case 'union':
          parts.push({ kind: 'union', parts: element.patterns.map((branch) => this.#branch(branch, scope)) });
          break;
        case 'group':
          parts.push(this.#group(element.patterns, scope));
          break;
        case 'values':
          parts.push(this.#values(element.values, scope));
          break;
        case 'query':
          parts.push(this.#subSelect(element, scope));
          break;
      }
    }
    this.groups.push(join(...ownTriples));
    return { inner: join(...parts), filters };
  }

  /** sparqljs drops the braces around a lone element of a UNION branch or an EXISTS. */
  #branch(element: Sparql.Pattern, scope: Scope): Pattern {
    return this.#group(element.type === 'group' ? element.patterns : [element], scope);
  }

  #triple({ subject, predicate, object }: Sparql.Triple, scope: Scope, filters: Formula[]): Pattern {
    const from = this.#slot(subject, scope);
    const to = this.#slot(object, scope);
    if ('termType' in predicate) {
      const pattern = [from, this.#slot(predicate, scope), to] as const;
      this.keep(pattern, filters);
      return { kind: 'triple', pattern };
    }
    const path = pathOf(predicate);
    for (const step of stepsOf(path)) {
      if (step.kind === 'link') this.keep(['?s', step.predicate, '?o']);
      else this.keep(['?s', '?p', '?o'], [noneOf('?p', step.except)]);
    }
    return pathPattern(from, path, to, this.#fresh);
  }

  #slot(term: Sparql.Term, scope: Scope): Variable | Term {
    if (term.termType === 'Variable') return scope(term.value);
    return term.termType === 'BlankNode' ? scope(`#${term.value}`) : fromRdfJs(term);
  }

  #bind(inner: Pattern, { variable, expression }: Sparql.VariableExpression, scope: Scope): Pattern {
    return { kind: 'bind', inner, variable: scope(variable.value), formula: this.#formula(expression, scope) };
  }

  #label(inner: Pattern, label: LabelElement, scope: Scope): Pattern {
    const subject = this.#slot(label.subject, scope);
    const predicate = fromRdfJs(label.predicate);
    const variable = scope(label.variable.value);
    const formula = (expression: Sparql.Expression) => this.#formula(expression, OUTERMOST);
    const listed = (value: Variable) => formula(isListed(label, nodeOf(value)));
    const having = (value: Variable, ...filters: Formula[]): Pattern => ({
      kind: 'filter',
      inner: { kind: 'triple', pattern: [subject, predicate, value] },
      filters: [listed(value), ...filters],
    });
    const lacking = (pattern: Pattern): Formula => ({
      kind: 'operator',
      operator: '!',
      operands: [{ kind: 'exists', pattern }],
    });

    // All labels in the same languages share one kept pattern, and so count once against the limit.
    const kept = [isVariable(subject) ? '?s' : subject, predicate, '?o'] as const;
    const key = [...kept, ...label.languages].join(' ');
    if (!this.#keptLabels.has(key)) this.keep(kept, [listed('?o')]);
    this.#keptLabels.add(key);

    const own = `${variable}#${++this.#names}`;
    const triple = { kind: 'triple', pattern: [subject, predicate, own], isLabel: true } as const;
    const pattern = { kind: 'label', inner, variable, triple, listed: listed(own) } as const;
    if (isJoined(label)) return pattern;

    const other = this.#fresh();
    const best = having(variable, lacking(having(other, formula(isPreferred(label, nodeOf(other), nodeOf(variable))))));
    const unlabelled: Pattern = { kind: 'filter', inner: join(), filters: [lacking(having(other))] };
    const fallback = fallbackOf(label);
    const none: Pattern = fallback
      ? { kind: 'bind', inner: unlabelled, variable, formula: this.#formula(fallback, scope) }
      : unlabelled;
    return { ...pattern, choice: { best, none } };
  }

  #values(rows: Sparql.ValuePatternRow[], scope: Scope): Pattern {
    const names = distinct(rows.flatMap((row) => Object.keys(row)));
    return {
      kind: 'values',
      variables: names.map((name) => scope(name.slice(1))),
      rows: rows.map((row) => names.map((name) => row[name] && fromRdfJs(row[name]))),
    };
  }

  #subSelect(query: Sparql.SelectQuery, outer: Scope): Pattern {
    this.hasDistinctSubSelect ||= Boolean(query.distinct ?? query.reduced);
    const projection = query.variables.filter((entry) => !isTermNode(entry, 'Wildcard')) as Sparql.Variable[];
    const projected = projection.map((entry) => ('variable' in entry ? entry.variable : entry).value);
    const suffix = `#${++this.#names}`;
    const scope: Scope =
      projection.length === 0 ? outer : (name) => (projected.includes(name) ? outer(name) : `?${name}${suffix}`);
    if (query.group || query.having || query.limit !== undefined || query.offset !== undefined) {
      this.keepModifierPatterns(query, scope);
    }
    const solutions = projection.reduce(
      (inner, entry) => ('variable' in entry ? this.#bind(inner, entry, scope) : inner),
      this.solutions(query, scope),
    );
    // A variable that is selected is in scope, even if nothing binds it.
    const unbound = projected.map(outer).filter((variable) => !possibleVariables(solutions).includes(variable));
    if (unbound.length === 0) return solutions;
    return join(solutions, { kind: 'values', variables: unbound, rows: [unbound.map(() => undefined)] });
  }

  #formula(syntax: Sparql.Expression | Sparql.Wildcard, scope: Scope): Formula {
    if (Array.isArray(syntax)) throw new TypeError('A list is not an expression');
    if ('termType' in syntax) {
      if (syntax.termType === 'Variable') return { kind: 'variable', variable: scope(syntax.value) };
      return { kind: 'term', term: syntax.termType === 'Wildcard' ? literal('*') : fromRdfJs(syntax) };
    }
    const operands = (expressions: unknown[]) =>
      (expressions.flat() as Sparql.Expression[]).map((operand) => this.#formula(operand, scope));
    // A query with an aggregate is evaluated as it stands: only the patterns inside matter here.
    if (syntax.type === 'aggregate') return this.#formula(syntax.expression, scope);
    if (syntax.type === 'functionCall') {
      return { kind: 'call', iri: (syntax.function as Sparql.IriTerm).value, operands: operands(syntax.args) };
    }
    const operator = syntax.operator.toLowerCase();
    if (operator === 'bound') return { kind: 'bound', variable: scope((syntax.args[0] as Sparql.VariableTerm).value) };
    if (operator === 'exists' || operator === 'notexists') {
      const exists: Formula = { kind: 'exists', pattern: this.#branch(syntax.args[0] as Sparql.Pattern, scope) };
      return operator === 'exists' ? exists : { kind: 'operator', operator: '!', operands: [exists] };
    }
    const base: Formula[] =
      /^[iu]ri$/.test(operator) && this.#base ? [{ kind: 'term', term: literal(this.#base) }] : [];
    const { shownAs } = syntax as { shownAs?: string };
    return { kind: 'operator', operator, operands: [...operands(syntax.args), ...base], ...(shownAs && { shownAs }) };
  }
}
