// What decides which triples a query can match: its patterns, how they are nested, and the constants that narrow its
// variables. Everything else is left out, so a structure may match more than its query, and never less.
import { datatypeOf, fromRdfJs, iri, isLiteral, languageOf, type Term, valueOf, XSD } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { pathOf } from './planning/paths.ts';
import { distinct, isVariable, type Path, type TriplePattern, type Variable } from './planning/plan.ts';
import { groupKeysOf, isGrouped } from './syntax/grouping.ts';
import { isTermNode, nodesOf, visitSyntax } from './syntax/nodes.ts';
import { inScope } from './syntax/scope.ts';

export interface QueryGroup {
  readonly kind: 'group';
  readonly parts: readonly QueryPart[];
  /** The group's filters pass a solution only if each of these variables has one of its terms. */
  readonly allowed: readonly (readonly [Variable, readonly Term[]])[];
  /** The `EXISTS` tests in its filters. */
  readonly tests: readonly QueryTest[];
}

export interface QueryTest {
  readonly group: QueryGroup;
  /** The variables to which `BIND` or `AS` gives a value inside. Oxigraph lets that replace the value from outside. */
  readonly assigned: readonly Variable[];
}

/** A part whose solutions are joined with the rest of its group, so that its place in the group makes no difference. */
export type JoinedPart =
  | QueryGroup
  | { readonly kind: 'triple'; readonly pattern: TriplePattern }
  | { readonly kind: 'path'; readonly from: Variable | Term; readonly path: Path; readonly to: Variable | Term }
  /** Each column has `undefined` for `UNDEF`. */
  | { readonly kind: 'values'; readonly columns: ReadonlyMap<Variable, readonly (Term | undefined)[]> }
  | { readonly kind: 'union'; readonly groups: readonly QueryGroup[] }
  /** A sub-select or a grouping. It hides all but `variables`, if those are given. `isSliced` means LIMIT or OFFSET. */
  | {
      readonly kind: 'projection';
      readonly group: QueryGroup;
      readonly variables?: readonly Variable[];
      readonly isSliced: boolean;
    }
  /** `GRAPH` or `SERVICE`, which never match a triple of the default graph. */
  | { readonly kind: 'elsewhere'; readonly variables: readonly Variable[] };

/** A part that works on the solutions of those before it. */
export type DependentPart =
  | { readonly kind: 'optional' | 'minus'; readonly group: QueryGroup }
  /** The value is one of `choices`, where those are known. If one of them is bound, so is the variable. */
  | {
      readonly kind: 'bind';
      readonly variable: Variable;
      readonly choices?: readonly (Variable | Term)[];
      readonly tests: readonly QueryTest[];
    };

export type QueryPart = JoinedPart | DependentPart;

export interface QueryStructure {
  readonly where: QueryGroup;
  /** What `DESCRIBE` names. */
  readonly described: readonly (Variable | Term)[];
  /** All triple patterns and paths, at any depth. */
  readonly patterns: readonly Extract<QueryPart, { kind: 'triple' | 'path' }>[];
  /** The variables whose values something else in the structure depends on. */
  readonly shared: ReadonlySet<Variable>;
  /** Set if the query is one triple pattern, and any `count` of its solutions settle the answer. */
  readonly sample?: { readonly pattern: TriplePattern; readonly count: number };
}

/** The clauses that all forms of query have, although sparqljs's types give them to SELECT alone. */
type Clauses = Omit<Sparql.SelectQuery, 'queryType' | 'variables'> & { variables?: Sparql.SelectQuery['variables'] };

type Allowed = QueryGroup['allowed'];

const groupOf = (parts: readonly QueryPart[], tests: readonly QueryTest[] = []): QueryGroup => ({
  kind: 'group',
  parts,
  allowed: [],
  tests,
});

const variableOf = (name: string): Variable => `?${name}`;

const constantOf = (node: unknown): Term | undefined =>
  isTermNode(node, 'NamedNode') || isTermNode(node, 'Literal') ? fromRdfJs(node) : undefined;

/** `=` holds between different terms only if they are literals with a datatype, such as 1 and 1.0. */
const equalsOnlyItself = (term: Term): boolean =>
  !isLiteral(term) || languageOf(term) !== '' || datatypeOf(term) === `${XSD}string`;

/** What follows if `operand` equals one of `nodes`. The text of a subject can only be that of an IRI. */
function allowedByEquality(operand: unknown, nodes: readonly unknown[], subjects: ReadonlySet<Variable>): Allowed {
  const terms = nodes.map(constantOf);
  if (!terms.every((term): term is Term => term !== undefined && equalsOnlyItself(term))) return [];
  if (isTermNode(operand, 'Variable')) return [[variableOf(operand.value), terms]];
  const { operator, args: [inner] = [] } = operand as Partial<Sparql.OperationExpression>;
  if (operator !== 'str' || !isTermNode(inner, 'Variable') || !subjects.has(variableOf(inner.value))) return [];
  return [[variableOf(inner.value), terms.map((term) => iri(valueOf(term)))]];
}

function allowedBy(condition: unknown, subjects: ReadonlySet<Variable>): Allowed {
  const { operator, args = [] } = condition as Partial<Sparql.OperationExpression>;
  const [left, right] = args;
  switch (operator) {
    case '=':
    case 'sameterm':
      return [...allowedByEquality(left, [right], subjects), ...allowedByEquality(right, [left], subjects)];
    case 'in':
      return allowedByEquality(left, right as unknown[], subjects);
    case '&&':
      return args.flatMap((operand) => allowedBy(operand, subjects));
    case '||':
      return args
        .map((operand) => allowedBy(operand, subjects))
        .reduce((one, other) =>
          [...new Map(one)].flatMap(([variable, terms]): Allowed => {
            const more = other.find(([name]) => name === variable);
            return more ? [[variable, [...terms, ...more[1]]]] : [];
          }),
        );
    default:
      return [];
  }
}

/** Translates the syntax tree of one query, and notes its patterns and the uses of its variables on the way. */
class StructureBuilder {
  readonly patterns: QueryStructure['patterns'][number][] = [];
  readonly #used = new Set<Variable>();
  readonly shared = new Set<Variable>();
  #blocks = 0;

  /** The steps of section 18.2.4, before the projection. */
  solutions(query: Clauses): QueryGroup {
    const { where = [], group = [], having = [], order, values, variables = [] } = query;
    let solutions = this.#group(where);
    const select = { ...query, variables } as Sparql.SelectQuery;
    if (isGrouped(select)) {
      const keys = group.flatMap(({ expression, variable }) => (variable ? [this.#bind(expression, variable)] : []));
      const aggregates = nodesOf([variables, having, order], (node) => node.type === 'aggregate');
      const tests = this.#tests([
        group.filter(({ variable }) => !variable),
        aggregates.map(({ expression }) => expression),
      ]);
      const grouped = groupOf([solutions, ...keys], tests);
      solutions = groupOf([
        { kind: 'projection', group: grouped, variables: groupKeysOf(select).map(variableOf), isSliced: false },
      ]);
    }
    const selected = variables.flatMap((item) =>
      'expression' in item ? [this.#bind(item.expression, item.variable)] : [],
    );
    const last = values ? [this.#values(values)] : [];
    return groupOf([groupOf([solutions], this.#tests(having)), ...last, ...selected], this.#tests(order));
  }

  /** A blank node acts as a variable of its block of triples. */
  slot(node: Sparql.Term): Variable | Term {
    const constant = constantOf(node);
    if (constant !== undefined) return constant;
    const variable = variableOf(node.termType === 'BlankNode' ? `${this.#blocks}:${node.value}` : String(node.value));
    (this.#used.has(variable) ? this.shared : this.#used).add(variable);
    return variable;
  }

  #group(elements: readonly Sparql.Pattern[]): QueryGroup {
    const parts = elements.flatMap((element) => this.#parts(element));
    const filters = elements.flatMap((element) => (element.type === 'filter' ? [element.expression] : []));
    const subjects = new Set(parts.flatMap((part) => (part.kind === 'triple' ? [part.pattern[0]] : [])));
    const allowed = filters.flatMap((filter) => allowedBy(filter, subjects));
    return { kind: 'group', parts, allowed, tests: this.#tests(filters) };
  }

  #parts(element: Sparql.Pattern): QueryPart[] {
    switch (element.type) {
      case 'bgp':
        this.#blocks++;
        return element.triples.map((triple) => this.#pattern(triple));
      case 'filter':
        return [];
      case 'group':
        return [this.#group(element.patterns)];
      case 'optional':
      case 'minus':
        return [{ kind: element.type, group: this.#group(element.patterns) }];
      case 'union':
        return [{ kind: 'union', groups: element.patterns.map((branch) => this.#group([branch])) }];
      case 'bind':
        return [this.#bind(element.expression, element.variable)];
      case 'values':
        return [this.#values(element.values)];
      case 'query': {
        const isAll = isTermNode(element.variables[0], 'Wildcard');
        const names = element.variables.map((item) => ('variable' in item ? item.variable.value : item.value));
        const isSliced = element.limit !== undefined || element.offset !== undefined;
        return [
          {
            kind: 'projection',
            group: this.solutions(element),
            variables: isAll ? undefined : names.map(variableOf),
            isSliced,
          },
        ];
      }
      case 'graph':
      case 'service':
        return [{ kind: 'elsewhere', variables: [...inScope(element), element.name.value].map(variableOf) }];
    }
  }

  #pattern({ subject, predicate, object }: Sparql.Triple): QueryPart {
    const from = this.slot(subject);
    const to = this.slot(object);
    const part: QueryStructure['patterns'][number] =
      'termType' in predicate
        ? { kind: 'triple', pattern: [from, this.slot(predicate), to] }
        : { kind: 'path', from, path: pathOf(predicate), to };
    this.patterns.push(part);
    return part;
  }

  #values(rows: readonly Sparql.ValuePatternRow[]): QueryPart {
    const variables = distinct(rows.flatMap((row) => Object.keys(row)));
    return {
      kind: 'values',
      columns: new Map(variables.map((name) => [name, rows.map((row) => constantOf(row[name]))])),
    };
  }

  #bind(expression: Sparql.Expression, variable: Sparql.VariableTerm): QueryPart {
    const { operator, args = [] } = expression as Partial<Sparql.OperationExpression>;
    const operands: readonly object[] = operator === 'coalesce' ? args : [expression];
    const isPlain = operands.every((operand) => 'termType' in operand);
    const choices = isPlain ? operands.map((operand) => this.slot(operand as Sparql.Term)) : undefined;
    return { kind: 'bind', variable: this.slot(variable), choices, tests: this.#tests(expression) };
  }

  /** Those inside aggregates are left out, since they see the solutions before grouping. */
  #tests(expressions: unknown): QueryTest[] {
    const tests: QueryTest[] = [];
    visitSyntax(expressions, (node) => {
      if (node.type === 'aggregate') return 'skip';
      if (node.operator !== 'exists' && node.operator !== 'notexists') return;
      const [pattern] = node.args as [Sparql.Pattern];
      const assignments = nodesOf(pattern, ({ variable }) => isTermNode(variable, 'Variable'));
      tests.push({
        group: this.#group(pattern.type === 'group' ? pattern.patterns : [pattern]),
        assigned: assignments.map(({ variable }) => variableOf((variable as Sparql.VariableTerm).value)),
      });
      return 'skip';
    });
    return tests;
  }
}

function sampleOf(query: Sparql.Query, [part]: QueryStructure['patterns']): QueryStructure['sample'] {
  const { where = [], limit, offset, variables = [], ...clauses } = query as Clauses;
  const [block, ...others] = where;
  if (part?.kind !== 'triple' || block?.type !== 'bgp' || block.triples.length > 1 || others.length > 0)
    return undefined;
  const { distinct: isDistinct, reduced, group, having, order, values } = clauses;
  if (isDistinct || reduced || group || having || order || values || query.queryType === 'DESCRIBE') return undefined;
  const names = part.pattern.filter(isVariable);
  if (variables.some((item) => 'expression' in item) || distinct(names).length < names.length) return undefined;
  const count = query.queryType === 'ASK' ? 1 : limit;
  // Pages, the one with OFFSET 0 included, have to be cut from one sequence of solutions.
  return count === undefined || offset !== undefined ? undefined : { pattern: part.pattern, count };
}

/** Oxigraph keeps the dot segments of a base, and reads `:p +1` as the path `:p+` to 1. */
function isReadDifferentlyByOxigraph(query: Sparql.Query, text: string): boolean {
  const isSigned = ({ object }: Record<string, unknown>) =>
    isTermNode(object, 'Literal') && object.value.startsWith('+');
  if (/BASE\s*<[^>]*\/\.\.?[/>]/i.test(text)) return true;
  return /[^"']\+\.?\d/.test(text) && nodesOf(query, isSigned).length > 0;
}

/** `query` is the tree of `text`, in standard SPARQL. Gives nothing if the store would read the text as another query. */
export function structureOf(query: Sparql.Query, text: string): QueryStructure | undefined {
  if (isReadDifferentlyByOxigraph(query, text)) return undefined;
  const builder = new StructureBuilder();
  const where = builder.solutions(query as Clauses);
  const targets = query.queryType === 'DESCRIBE' ? query.variables : [];
  const described = targets.flatMap((target) =>
    target.termType === 'Wildcard'
      ? [...Object.keys(query.values?.[0] ?? {}), ...(query.where ?? []).flatMap(inScope).map(variableOf)]
      : [builder.slot(target)],
  );
  const { patterns } = builder;
  const shared = new Set([...builder.shared, ...described.filter(isVariable)]);
  return { where, described: distinct(described), patterns, shared, sample: sampleOf(query, patterns) };
}
