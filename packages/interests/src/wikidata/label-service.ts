// Reads `SERVICE wikibase:label`, as Wikidata's `LabelService` and its optimizers do, and puts a `LabelElement` for each
// value asked for at the place where it is worked out.
import type * as Sparql from 'sparqljs';
import { BLAZEGRAPH, WIKIBASE, WIKIDATA_PREFIXES } from '../prefixes/wikidata.ts';
import { iriNode, isTermNode, nodesOf, variableNode, visitSyntax } from '../syntax/nodes.ts';
import { type ParsedText } from '../syntax/parser.ts';
import { type Element, inScope, type LabelElement, variablesMentioned } from '../syntax/scope.ts';

const { rdfs, skos, schema } = WIKIDATA_PREFIXES;

export const LABEL = `${rdfs}label`;
export const DESCRIPTION = `${schema}description`;

/** `AltLabel` comes first, since it ends in `Label`. */
const ENDINGS = [
  ['AltLabel', `${skos}altLabel`],
  ['Label', LABEL],
  ['Description', DESCRIPTION],
] as const;

const isLabelService = (element: { type?: unknown; name?: unknown }): element is Sparql.ServicePattern =>
  element.type === 'service' && (element.name as Sparql.Term).value === `${WIKIBASE}label`;

/** What a variable such as `?itemLabel` asks for. */
function askedByName(name: string, languages: readonly string[] = []): LabelElement[] {
  const [ending, predicate] = ENDINGS.find(([candidate]) => name.endsWith(candidate)) ?? [];
  if (!ending || !predicate) return [];
  const subject = variableNode(name.slice(0, -ending.length));
  return [{ type: 'label', subject, predicate: iriNode(predicate), variable: variableNode(name), languages }];
}

/** A query, or a sub-select. */
type Clauses = Partial<Pick<Sparql.SelectQuery, 'where' | 'values' | 'group' | 'having' | 'order'>> & {
  variables?: readonly (Sparql.Variable | Sparql.Term | Sparql.Wildcard)[];
  template?: Sparql.Triple[] | undefined;
};

/** The variables that a query gives out as they are. An empty service fills these alone. */
function selectedBy({ variables = [], template, where = [] }: Clauses): string[] {
  if (variables.some((item) => isTermNode(item, 'Wildcard'))) return where.flatMap(inScope);
  return variablesMentioned(template ?? variables.filter((item) => isTermNode(item, 'Variable')));
}

/** What a group needs to know of the query around it. */
interface Context {
  readonly selected: readonly string[];
  /** The variables of the groups around it, which Blazegraph passes in. */
  readonly outer: ReadonlySet<string>;
  /** Within EXISTS, whose variables may get their values from outside. */
  readonly isTest: boolean;
}

const boundBy = (elements: readonly Element[]) => new Set(elements.flatMap(inScope));

const hasSubjectIn = ({ subject }: LabelElement, bound: ReadonlySet<string>): boolean =>
  subject.termType !== 'Variable' || bound.has(subject.value);

/** Where to insert the labels: after every element that binds their variables, and before the first that uses them. */
function insertionIndexFor(labels: readonly LabelElement[], elements: readonly Element[]): number {
  const names = variablesMentioned(labels);
  const targets = labels.map(({ variable }) => variable.value);
  const earliest = elements.findLastIndex((element) => inScope(element).some((name) => names.includes(name))) + 1;
  const user = elements.findIndex(
    (element, index) =>
      index >= earliest &&
      element.type !== 'filter' &&
      variablesMentioned(element).some((name) => targets.includes(name)),
  );
  return user < 0 ? elements.length : user;
}

/** sparqljs drops the braces around a lone element of a UNION branch or an EXISTS. */
const braced = (element: Sparql.Pattern): Sparql.GroupPattern =>
  element.type === 'group' ? element : { type: 'group', patterns: [element] };

/** Replaces each label service of one query by `LabelElement`s, in place, and collects warnings about it. */
class LabelServiceRewriter {
  readonly warnings = new Set<string>();
  readonly #faultAt: ParsedText['faultAt'];
  /** Whether the query that is being read has a service without patterns. */
  #isAutomatic = false;

  constructor(faultAt: ParsedText['faultAt']) {
    this.#faultAt = faultAt;
  }

  query(query: Clauses, isTest = false): void {
    const { where = [], values } = query;
    const wasAutomatic = this.#isAutomatic;
    this.#isAutomatic = false;
    const last = values ? [{ type: 'values', values } as const] : [];
    const left = this.#group(where, { selected: selectedBy(query), outer: boundBy(last), isTest });
    if (left.length > 0) {
      // Only the VALUES after the query bind these, and Blazegraph begins with them.
      where.unshift(...last);
      (where as Element[]).push(...left.flat());
      delete query.values;
    }
    if (this.#isAutomatic) this.#warnOfUnfilled(query);
    this.#isAutomatic = wasAutomatic;
    this.#tests([query.variables, query.group, query.having, query.order]);
  }

  /** Changes `elements` in place. Returns, for each service, the labels of variables that only a group around it has. */
  #group(elements: Element[], context: Context): LabelElement[][] {
    const services: LabelElement[][] = [];
    const written = [...elements];
    elements.length = 0;
    for (const element of written) {
      if (isLabelService(element)) {
        services.push(this.#askedBy(element, context.selected));
        continue;
      }
      const beside = () => boundBy(written.filter((other) => other !== element && !isLabelService(other)));
      services.push(...this.#within(element, () => ({ ...context, outer: new Set([...context.outer, ...beside()]) })));
      elements.push(element);
    }
    if (services.length === 0) return [];

    const bound = boundBy(elements);
    // The service leaves a variable alone that has a value.
    const taken = boundBy(elements.filter(({ type }) => type === 'bgp'));
    const seen = new Set<string>();
    const isNew = (label: LabelElement) => seen.size < seen.add(JSON.stringify(label)).size;
    return services.flatMap((asked) => {
      const open = asked.filter((label) => !taken.has(label.variable.value) && isNew(label));
      const own = open.filter((label) => context.isTest || hasSubjectIn(label, bound));
      const others = open.filter((label) => !own.includes(label) && hasSubjectIn(label, context.outer));
      for (const label of others) this.#checkUnused(label, elements);
      elements.splice(insertionIndexFor(own, elements), 0, ...own);
      return others.length > 0 ? [others] : [];
    });
  }

  #within(element: Element, context: () => Context): LabelElement[][] {
    switch (element.type) {
      case 'group':
      case 'optional':
        return this.#group(element.patterns, context());
      case 'union': {
        const branches = element.patterns.map(braced);
        element.patterns = branches;
        return branches.flatMap((branch) => this.#group(branch.patterns, context()));
      }
      case 'minus':
        return this.#group(element.patterns, { selected: [], outer: new Set(), isTest: context().isTest });
      case 'query':
        this.query(element, context().isTest);
        return [];
      case 'filter':
      case 'bind':
        this.#tests(element.expression);
        return [];
      default:
        return [];
    }
  }

  /** Reads the groups of the EXISTS tests in expressions. */
  #tests(expressions: unknown): void {
    visitSyntax(expressions, (node) => {
      if (node.operator !== 'exists' && node.operator !== 'notexists') return;
      const group = braced((node.args as [Sparql.Pattern])[0]);
      node.args = [group];
      this.#group(group.patterns, { selected: [], outer: new Set(), isTest: true });
      return 'skip';
    });
  }

  #askedBy(service: Sparql.ServicePattern, selected: readonly string[]): LabelElement[] {
    const triples = service.patterns.flatMap((element) => {
      if (element.type === 'bgp') return element.triples;
      throw this.#faultAt(service, 'the label service holds only triple patterns. Move the rest out of it');
    });
    const isParameter = ({ subject }: Sparql.Triple) => subject.value === `${BLAZEGRAPH}serviceParam`;
    const languages = this.#languagesOf(triples.filter(isParameter));
    const patterns = triples.filter((triple) => !isParameter(triple));
    if (patterns.length === 0) {
      this.#isAutomatic = true;
      return selected.flatMap((name) => askedByName(name, languages));
    }
    return patterns.map(({ subject, predicate, object }) => {
      if (!isTermNode(predicate, 'NamedNode') || object.termType !== 'Variable' || subject.termType === 'BlankNode') {
        throw this.#faultAt(service, 'a pattern in the label service has the form ?item rdfs:label ?name');
      }
      return { type: 'label', subject, predicate: predicate as Sparql.IriTerm, variable: object, languages };
    });
  }

  #languagesOf(parameters: readonly Sparql.Triple[]): string[] {
    const languages = new Set<string>();
    for (const { predicate, object } of parameters) {
      if ((predicate as Sparql.Term).value !== `${WIKIBASE}language`) continue;
      if (object.termType !== 'Literal')
        throw this.#faultAt(object, 'write the languages as a string, such as "de,en"');
      for (const entry of object.value.split(',').map((text) => text.trim())) {
        if (/^[a-z]+(-[a-z\d]+)*$/i.test(entry)) languages.add(entry.toLowerCase());
        else if (!/^(\[AUTO_LANGUAGE\])?$/i.test(entry)) {
          this.warnings.add(
            `${JSON.stringify(entry.slice(0, 40))} is not a language code, so the label service skips it.`,
          );
        }
      }
    }
    return languages.size > 0 ? [...languages] : ['en'];
  }

  /** A label that moves to an outer group would no longer be seen here. */
  #checkUnused({ subject, variable }: LabelElement, elements: readonly Element[]): void {
    const user = elements.find(
      (element) => element.type !== 'label' && variablesMentioned(element).includes(variable.value),
    );
    if (!user) return;
    const cause = `?${variable.value} is used in a group that does not bind ?${subject.value}`;
    throw this.#faultAt(user, `${cause}. Move this and the label service to the group that does`);
  }

  #warnOfUnfilled({ where = [], variables = [], group = [], having, order }: Clauses): void {
    const bound = boundBy(where);
    const computed = [...variables, ...group, ...where].filter((item) => 'expression' in item);
    const aliases = variablesMentioned(computed.map((item) => 'variable' in item && item.variable));
    const used = variablesMentioned(computed.map(({ expression }) => expression));
    const later = variablesMentioned([having, order]).filter((name) => !aliases.includes(name));
    for (const name of [...used, ...later]) {
      const [label] = askedByName(name);
      if (!label || bound.has(name) || !hasSubjectIn(label, bound)) continue;
      const pattern = `?${label.subject.value} <${label.predicate.value}> ?${name}`;
      this.warnings.add(
        `?${name} gets no value, at Wikidata either: the label service fills only what is selected as it is. ` +
          `To fill it, write ${pattern} inside the service, and the like for each other label.`,
      );
    }
  }
}

/** Rewrites the query's label services. Returns warnings, or `undefined` if it has none. */
export function placeLabels({ query, faultAt }: ParsedText): string[] | undefined {
  if (nodesOf(query, isLabelService).length === 0) return undefined;
  const services = new LabelServiceRewriter(faultAt);
  services.query(query as Clauses);
  return [...services.warnings];
}
