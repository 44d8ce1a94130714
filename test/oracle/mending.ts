/** Turns a random tree into a legal query that SPARQL defines, and whose parts have to do with each other. */
import type { Element, Expression, Group, Modifiers, Pattern, Query, Select } from './query.ts';
import { isBlank, isVariable, projectionOf, renamed, scopeOf, unique, variablesOf } from './query.ts';

/** No pattern binds it. */
export const STRAY = '?z';

/** A variable that is not among those given becomes one that is. */
const among = (known: string[]) => (term: string) =>
  !isVariable(term) || term === STRAY || known.length === 0 || known.includes(term)
    ? term
    : known[term.charCodeAt(1) % known.length];

function mendedOrder({ order }: Modifiers, known: string[]) {
  return order?.map((key) => ({ ...key, variable: among(known)(key.variable) }));
}

export function mended(query: Query, isConnected: boolean): Query {
  let count = 0;
  const fresh = () => `?v${count++}`;

  function connected(terms: Pattern, known: string[]): Pattern {
    if (!isConnected || terms.some((term) => known.includes(term))) return terms;
    if (known.length === 0) return terms.some(isVariable) ? terms : ['?a', terms[1], terms[2]];
    const anchor = known.findLast((name) => name !== '?p' && name !== '?q') ?? known[0];
    return isVariable(terms[2]) && !isVariable(terms[0]) ? [terms[0], terms[1], anchor] : [anchor, terms[1], terms[2]];
  }

  function expression(drawn: Expression, known: string[], substituted: string[]): Expression {
    if (typeof drawn === 'string') return among(known)(drawn);
    if ('exists' in drawn) return { ...drawn, exists: group(drawn.exists, known, [...substituted, ...known]) };
    return { ...drawn, operands: drawn.operands.map((operand) => expression(operand, known, substituted)) };
  }

  /** SPARQL does not say whether EXISTS substitutes a variable that a sub-select hides. */
  function select<Drawn extends Select>(drawn: Drawn, known: string[], substituted: string[]): Drawn {
    const where = group(drawn.where, known, substituted);
    const scope = scopeOf(where);
    const variables = unique(drawn.variables.map(among(scope)));
    const aggregate = drawn.aggregate && {
      ...drawn.aggregate,
      operand: among(scope)(drawn.aggregate.operand),
      variable: [...scope, ...variables].includes(drawn.aggregate.variable) ? fresh() : drawn.aggregate.variable,
    };
    const result = { ...drawn, where, variables, aggregate };
    const projection = projectionOf(result);
    const hidden = variablesOf(result).filter((name) => substituted.includes(name) && !projection.includes(name));
    return renamed({ ...result, order: mendedOrder(drawn, projection) }, hidden, fresh);
  }

  /** `outer` are the variables around the group, and `substituted` those that EXISTS may turn into terms. */
  function group(drawn: Group, outer: string[], substituted: string[]): Group {
    const result: Group = [];
    const known = () => unique([...outer, ...scopeOf(result)]);
    // A blank node label may not be used in two basic graph patterns.
    let block = count++;
    const local = (term: string) => (isBlank(term) ? term + block : term);

    function mend(element: Element): Element {
      switch (element.type) {
        case 'triple':
          return { ...element, terms: connected(element.terms, known()).map(local) as Pattern };
        case 'path': {
          const [subject, , object] = connected([element.subject, '', element.object], known()).map(local);
          return { ...element, subject, object };
        }
        case 'bind': {
          const isTaken = [...scopeOf(result), ...substituted].includes(element.variable);
          const variable = isTaken ? fresh() : element.variable;
          return { ...element, variable, expression: expression(element.expression, known(), substituted) };
        }
        case 'optional':
        case 'minus':
        case 'group':
          return { ...element, group: group(element.group, known(), substituted) };
        case 'union':
          return { ...element, groups: element.groups.map((branch) => group(branch, known(), substituted)) };
        case 'select':
          return select(element, known(), substituted);
        default:
          return element;
      }
    }

    for (const element of drawn) {
      result.push(mend(element));
      if (!['triple', 'path', 'filter'].includes(element.type)) block = count++;
    }
    // A filter sees the whole group, and in an OPTIONAL the group to its left as well.
    return result.map((element) =>
      element.type === 'filter'
        ? { ...element, expression: expression(element.expression, known(), substituted) }
        : element,
    );
  }

  if (query.form === 'select') return select(query, [], []);
  const where = group(query.where, [], []);
  const scope = scopeOf(where);
  const result = { ...query, where, order: mendedOrder(query, scope) };
  if (result.form === 'describe') result.targets = result.targets.map(among(scope));
  if (result.form === 'view') result.template = result.template.map((terms) => terms.map(among(scope)) as Pattern);
  return result;
}
