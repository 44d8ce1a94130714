// A join as SPARQL. Its wanted variables are always ?s, ?p and ?o, so that several joins can be branches of one UNION.
import { endsOf, type Join, type Link, linksIn, treeOf } from '@sluice/evaluator';
import { isVariable, type PathStep, type Variable } from '@sluice/interests';
import { isIri, literal, type Term, valueOf } from '@sluice/rdf';
import { conditionOf } from './filters.ts';
import type { EndpointSpelling } from './spelling.ts';

const COLUMNS = ['?s', '?p', '?o'];

/** Stands for a constant object of the wanted pattern. */
const WANTED = '?#wanted';

export interface GraphPattern {
  readonly text: string;
  /** For each wanted position, its column or the one term that it can have. */
  readonly slots: readonly (Variable | Term)[];
  /** Whether the patterns must be joined as they are written, or the endpoint must be left to choose, or neither. */
  readonly order: 'written' | 'chosen' | 'any';
}

/**
 * Blazegraph takes no notice of a VALUES list in a UNION when it orders a join, and may then scan a pattern once for
 * each value. This has it keep the written order. To other stores it is a pattern that has no match and does no harm.
 */
export const AS_WRITTEN =
  'OPTIONAL { <http://www.bigdata.com/queryHints#Query> <http://www.bigdata.com/queryHints#optimizer> "None" }';

function stepText(step: PathStep): string {
  if (step.kind === 'link') return step.predicate;
  return `!(${step.except.length > 0 ? step.except.join('|') : '<urn:x-sluice:none>'})`;
}

function verbOf(link: Link): string {
  if (link.kind === 'triple') return link.pattern[1];
  const steps = link.steps.map(stepText);
  const path = steps.length === 1 && link.steps[0]?.kind === 'link' ? steps.join() : `(${steps.join('|')})`;
  return link.isRepeated ? `${path}+` : path;
}

/**
 * Writes one join as a SPARQL graph pattern. It orders the patterns, names the variables, and writes each table as a
 * constant, a VALUES list or a filter, whichever stores handle best. An instance is used once.
 */
class GraphPatternWriter {
  readonly #join: Join;
  readonly #spelling: EndpointSpelling;
  /** The join's own tables, and one for each constant that has several spellings. */
  readonly #tables: Map<Variable, readonly Term[]>;
  readonly #names = new Map<Variable, string>();
  /** The variables whose table has been written. */
  readonly #listed = new Set<Variable>();
  readonly #applied = new Set<unknown>();
  /** The variables that are read and tested, though they can have only one value. */
  readonly #open = new Set<Variable>();

  constructor(join: Join, spelling: EndpointSpelling) {
    this.#join = join;
    this.#spelling = spelling;
    this.#tables = new Map(join.tables);
  }

  write(): GraphPattern {
    const { tests = [], optional, wanted } = this.#join;
    // Only a column can tell whether an OPTIONAL has matched.
    if (optional) this.#open.add(WANTED).add(optional.pattern[2]);
    const { links, order } = this.#ordered();
    const lifted = (link: Link): Link => this.#withListedObject(link, wanted);
    const main = links.map(lifted);
    const extra = optional && lifted(optional);
    const tested = tests.map((test) => test.map(lifted));
    const positions =
      typeof wanted === 'string'
        ? [wanted]
        : wanted.map((slot, at) => (at === 2 && this.#tables.has(WANTED) ? WANTED : slot));
    for (const [at, slot] of positions.entries()) {
      if (isVariable(slot) && !this.#names.has(slot)) this.#names.set(slot, COLUMNS[at] as string);
    }
    const bound = main.flatMap(endsOf);
    const parts = [this.#group(main, true)];
    for (const test of tested) parts.push(`FILTER EXISTS { ${this.#group(test, false)} }`);
    if (extra) parts.push(`OPTIONAL { ${this.#group([extra], false, bound)} }`);
    return {
      text: parts.join(' '),
      order,
      slots: positions.map((slot) => this.#knownTermOf(slot) ?? this.#textOf(slot)),
    };
  }

  #ordered(): { links: readonly Link[]; order: GraphPattern['order'] } {
    const { links, start, tables } = this.#join;
    if (links.length === 1 && links[0]?.kind === 'triple') return { links, order: 'any' };
    if (start === undefined) return { links, order: 'chosen' };
    const forward = linksIn(treeOf(links, [start], 'forward'));
    const isListed = tables.get(start)?.length !== 1;
    // Backwards from one resource, only the endpoint knows whether its links are fewer than the other patterns' matches.
    if (!isListed && forward.length < links.length) return { links, order: 'chosen' };
    // A path is followed from its constant end, if it has one: down all subclasses, once for each value.
    for (const link of forward) {
      if (link.kind === 'walk' && link.to !== start && tables.get(link.to)?.every(isIri)) this.#open.add(link.to);
    }
    const reached = linksIn(treeOf(links, [start], 'any'));
    return { links: [...new Set([...reached, ...links])], order: isListed ? 'written' : 'any' };
  }

  #withListedObject(link: Link, wanted: Join['wanted']): Link {
    if (link.kind === 'walk') return link;
    const [subject, predicate, object] = link.pattern;
    const isPlain = link !== this.#join.optional && this.#spelling.spellingsOf(object)?.length === 1;
    if (isVariable(object) || isPlain) return link;
    const isWanted = typeof wanted !== 'string' && link.pattern.every((slot, at) => slot === wanted[at]);
    const variable = isWanted ? WANTED : `?#object${this.#tables.size}`;
    this.#tables.set(variable, [object]);
    return { kind: 'triple', pattern: [subject, predicate, variable] };
  }

  #group(links: readonly Link[], isMain: boolean, outer: readonly Variable[] = []): string {
    const variables = [...new Set(links.flatMap(endsOf))].filter((variable) => isVariable(this.#textOf(variable)));
    const { start } = this.#join;
    const lists: string[] = [];
    const conditions: string[] = [];
    for (const variable of variables.toSorted((left, right) => Number(right === start) - Number(left === start))) {
      const table = this.#tables.get(variable);
      if (!table || this.#listed.has(variable)) continue;
      if (isMain) this.#listed.add(variable);
      const name = this.#textOf(variable);
      const spellings = table.map((term) => this.#spelling.spellingsOf(term));
      const terms = spellings.flat();
      if (spellings.includes(undefined)) conditions.push(this.#spelling.conditionFor(name, table));
      // Given a second list, an endpoint may begin with that, or try each pair of values.
      else if (isMain && variable === start) lists.push(`VALUES ${name} { ${terms.join(' ')} }`);
      // Blazegraph would put a single IRI in the variable's place.
      else if (this.#isEndOfWalk(variable) && table.length === 1 && table.every(isIri))
        conditions.push(`STR(${name}) = ${literal(valueOf(table[0] as Term))}`);
      // `IN` compares literals by value, which stores do in their own ways.
      else if (table.every(isIri)) conditions.push(`${name} IN (${terms.join(', ')})`);
      else if (isMain) lists.push(`VALUES ${name} { ${terms.join(' ')} }`);
    }
    for (const filter of this.#join.filters) {
      const isOwn = (variable: Variable): boolean => variables.includes(variable) && !outer.includes(variable);
      if (this.#applied.has(filter) || !filter.arguments.every(isOwn)) continue;
      if (isMain) this.#applied.add(filter);
      const condition = conditionOf(
        filter.expression,
        filter.arguments.map((variable) => this.#textOf(variable)),
      );
      if (condition) conditions.push(condition);
    }
    const patterns = links.map((link) => {
      const slots = link.kind === 'triple' ? link.pattern : [link.from, verbOf(link), link.to];
      return `${slots.map((slot) => this.#textOf(slot)).join(' ')} .`;
    });
    return [...lists, ...patterns, ...conditions.map((condition) => `FILTER(${condition})`)].join(' ');
  }

  #isEndOfWalk(variable: Variable): boolean {
    return this.#join.links.some((link) => link.kind === 'walk' && link.to === variable);
  }

  /** The one term that a slot can have, if the answer need not say which. */
  #knownTermOf(slot: Variable | Term): Term | undefined {
    if (isVariable(slot) && this.#open.has(slot)) return undefined;
    const [only, other] = isVariable(slot) ? (this.#tables.get(slot) ?? []) : [slot];
    return only !== undefined && other === undefined && this.#spelling.spellingsOf(only) ? only : undefined;
  }

  #textOf(slot: Variable | Term): string {
    if (!isVariable(slot)) return slot;
    const known = this.#knownTermOf(slot);
    const [only, other] = (known && this.#spelling.spellingsOf(known)) || [];
    if (only !== undefined && other === undefined) return only;
    if (!this.#names.has(slot)) this.#names.set(slot, `?v${this.#names.size}`);
    return this.#names.get(slot) as string;
  }
}

/** No walk of the join may be empty, and the values of each table must be of one of the spelling's groups. */
export const graphPatternOf = (join: Join, spelling: EndpointSpelling): GraphPattern =>
  new GraphPatternWriter(join, spelling).write();

const columnsOf = (patterns: readonly GraphPattern[]): string[] =>
  COLUMNS.filter((column) => patterns.some(({ slots }) => slots.includes(column)));

/** The rows of several patterns, each with its pattern's number as `?n`. */
export function unionOf(patterns: readonly GraphPattern[]): { columns: string[]; where: string } {
  const columns = columnsOf(patterns);
  const [only, other] = patterns;
  if (only && !other && columns.length > 0) return { columns, where: only.text };
  const branches = patterns.map(({ text }, number) => `{ ${text} BIND(${number} AS ?n) }`);
  return { columns: ['?n', ...columns], where: branches.join(' UNION ') };
}
