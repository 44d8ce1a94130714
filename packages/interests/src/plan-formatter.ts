import { UsageError } from '@sluice/base';
import { datatypeOf, isIri, isLiteral, parseTerm, RDF_NAMESPACE, type Term, valueOf, XSD } from '@sluice/rdf';
import type { Expression } from './planning/expression.ts';
import { TRUE } from './planning/formulas.ts';
import type { Atom, Body, ExpressionAtom, Path, TriplePattern, Variable } from './planning/plan.ts';
import { WELL_KNOWN_PREFIXES } from './prefixes/well-known.ts';

const INFIX = new Set(['||', '&&', '=', '!=', '<', '>', '<=', '>=', '+', '-', '*', '/']);
const PREFIX: Record<string, string> = { '!': '!', uminus: '-', uplus: '+' };
const LISTED = 4;

function firstArgumentOf(expression: Expression): Expression | undefined {
  if ('operands' in expression) return expression.operands.map(firstArgumentOf).find(Boolean);
  return expression.kind === 'argument' ? expression : undefined;
}

/** Formats terms, patterns and atoms of a plan as SPARQL for people to read, with the interest's own prefixes. */
export class PlanFormatter {
  readonly #prefixes: [prefix: string, namespace: string][];

  constructor(prefixes: Record<string, string>) {
    this.#prefixes = Object.entries(prefixes).sort(([, a], [, b]) => b.length - a.length);
  }

  readonly term = (slot: Variable | Term): string => {
    if (isIri(slot)) {
      const [prefix, namespace] = this.#prefixes.find(([, candidate]) => slot.startsWith(candidate, 1)) ?? [];
      return namespace === undefined ? slot : `${prefix}:${valueOf(slot).slice(namespace.length)}`;
    }
    if (isLiteral(slot)) {
      if (!slot.endsWith('>')) return slot;
      const isBare = ['integer', 'decimal', 'boolean'].some((name) => datatypeOf(slot) === XSD + name);
      const cut = slot.lastIndexOf('^^') + 2;
      return isBare && /^[\w.+-]+$/.test(valueOf(slot))
        ? valueOf(slot)
        : slot.slice(0, cut) + this.term(slot.slice(cut));
    }
    // Names that the planner made up.
    return slot.replace(/^\?#(?:e_)?/, '_:').replace(/(#\d+)+$|\.[\da-f]{32}\.\d+$/, '');
  };

  /** Parses a resource that a user names: an IRI, with or without its brackets, a prefixed name or a blank node. */
  resource(text: string): Term {
    const [prefix, namespace] =
      [...this.#prefixes, ...WELL_KNOWN_PREFIXES].find(([candidate]) => text.startsWith(`${candidate}:`)) ?? [];
    const expanded = prefix === undefined || text.includes('://') ? text : namespace + text.slice(prefix.length + 1);
    const term = parseTerm(/^(<|_:)/.test(expanded) ? expanded : `<${expanded}>`);
    if (term === undefined) throw new UsageError('iri-invalid', `${JSON.stringify(text)} is not an absolute IRI.`);
    return term;
  }

  readonly pattern = ([subject, predicate, object]: TriplePattern): string =>
    `${this.term(subject)} ${this.#predicate(predicate)} ${this.term(object)}`;

  readonly atom = (atom: Atom): string => {
    switch (atom.kind) {
      case 'triple':
        return this.pattern(atom.pattern);
      case 'walk':
        return `${this.term(atom.from)} ${this.#path(atom.path)} ${this.term(atom.to)}`;
      case 'values':
        return `VALUES ${atom.variables.map(this.term).join(' ')} { ${this.#list(
          atom.rows.map((row) => row.map(this.term).join(' ')),
        )} }`;
      case 'expression':
        return this.#expressionAtom(atom);
      case 'exists':
        return `${atom.negated ? 'NOT ' : ''}EXISTS ${atom.bodies.map((body) => `{ ${this.body(body)} }`).join(' UNION ')}`;
    }
  };

  readonly body = (body: Body): string => body.map(this.atom).join(' . ');

  #predicate(slot: Variable | Term): string {
    return slot === `<${RDF_NAMESPACE}type>` ? 'a' : this.term(slot);
  }

  #list(items: string[]): string {
    return items.slice(0, LISTED).join(', ') + (items.length > LISTED ? ` and ${items.length - LISTED} more` : '');
  }

  #path(path: Path): string {
    switch (path.kind) {
      case 'link':
        return (path.inverse ? '^' : '') + this.#predicate(path.predicate);
      case 'other':
        return `${path.inverse ? '^' : ''}!(${path.except.map(this.term).join('|')})`;
      case 'sequence':
      case 'alternative':
        return `(${path.paths.map((part) => this.#path(part)).join(path.kind === 'sequence' ? '/' : '|')})`;
      default:
        return this.#path(path.path) + path.kind;
    }
  }

  #expressionAtom({ expression, arguments: variables, result }: ExpressionAtom): string {
    const write = (part: Expression, isOperand = false): string => {
      if (part.kind === 'term') return this.term(part.term);
      if (part.kind === 'argument') return this.term(variables[part.index] ?? '');
      if (part.kind === 'unbound') return 'UNDEF';
      const shown = part.kind === 'operator' && part.shownAs ? firstArgumentOf(part) : undefined;
      if (shown && 'shownAs' in part) return `${part.shownAs}(${write(shown)})`;
      const plain = part.operands.map((operand) => write(operand));
      if (part.kind === 'call') return `${this.term(`<${part.iri}>`)}(${plain.join(', ')})`;
      const { operator } = part;
      const [first = '', ...rest] = part.operands.map((operand) => write(operand, true));
      if (operator in PREFIX) return PREFIX[operator] + first;
      const isList = operator === 'in' || operator === 'notin';
      if (!isList && !INFIX.has(operator)) return `${operator}(${plain.join(', ')})`;
      const text = isList
        ? `${first} ${operator === 'in' ? 'IN' : 'NOT IN'} (${this.#list(rest)})`
        : [first, ...rest].join(` ${operator} `);
      return isOperand ? `(${text})` : text;
    };
    if (result === null) return `${write(expression)} fails`;
    if (result !== TRUE || !('operands' in expression)) return `BIND(${write(expression)} AS ${this.term(result)})`;
    return `FILTER(${write(expression.operands[0] ?? expression)})`;
  }
}
