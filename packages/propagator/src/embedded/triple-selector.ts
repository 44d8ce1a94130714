import {
  canBeEmpty,
  type DependentPart,
  isVariable,
  type JoinedPart,
  type Path,
  type QueryGroup,
  type QueryPart,
  type QueryStructure,
  type QueryTest,
  stepsOf,
  type TriplePattern,
  type Variable,
} from '@sluice/interests';
import { isBlankNode, isLiteral, type Term, termsOf, type Triple } from '@sluice/rdf';
import {
  type Binding,
  type Bindings,
  type Constraints,
  constraintsOf,
  joined,
  narrowed,
  only,
  optional,
  termsFor,
  tightened,
  united,
  UNKNOWN,
} from './bindings.ts';
import {
  costOf,
  filterOf,
  insideGroup,
  insideProjection,
  isJoined,
  type Measure,
  stepFilter,
  walkCosts,
} from './part-costs.ts';
import { NotSelective, type ReplicaReader } from './replica-reader.ts';
import type { Selection } from './selection.ts';
import { detached, keyOf, type TermSet, type TripleFilter, union } from './triple-filter.ts';

/** A repeated step against the direction of its triples may take a scan each time. After so many, all of them are read. */
const BACKWARD_ROUNDS = 12;

const NOTHING: ReadonlyMap<never, never> = new Map<never, never>();

export interface SelectorOptions {
  readonly reader: ReplicaReader;
  readonly selection: Selection;
  /** Whether Oxigraph takes a triple. */
  readonly accepts: (triple: Triple) => boolean;
  /** A variable with more values than this counts as having any. */
  readonly terms: number;
}

/** The terms at which the walks along a path begin and end. */
interface Ends {
  readonly starts: TermSet;
  readonly ends: TermSet;
}

/**
 * Picks the triples over which one query has the answer that it has over the whole replicas. It goes through the query's
 * structure, and keeps for each variable the terms that it may take. These narrow what is read for the next part.
 *
 * What must hold: once a part has been visited under some constraints, it has the same solutions that satisfy them over
 * the selection as over the replicas, whatever else is selected later. So constraints go into a part only where its other
 * solutions cannot matter. Into OPTIONAL, MINUS and EXISTS go only those of the solutions that they are tried on.
 */
export class TripleSelector {
  readonly #structure: QueryStructure;
  readonly #options: SelectorOptions;
  /** Terms that were not found as a subject or an object, but in the query or as a predicate. */
  readonly #unproven = new Set<Term>();
  /** Those of them at which an empty walk may start. */
  readonly #emptyWalkStarts = new Set<Term>();
  #testDepth = 0;

  constructor(structure: QueryStructure, options: SelectorOptions) {
    this.#structure = structure;
    this.#options = options;
  }

  select(): void {
    const { where, described, patterns } = this.#structure;
    const byConstants = patterns.flatMap((part) =>
      part.kind === 'triple'
        ? [filterOf(part.pattern, NOTHING)]
        : stepsOf(part.path).map((step) => stepFilter(step, undefined, false)),
    );
    this.#options.reader.expect(byConstants);
    const bindings = this.#group(where, NOTHING);
    this.#describe(
      union(
        described.map((slot) =>
          isVariable(slot) ? (bindings.get(slot) ?? { terms: new Set<Term>() }).terms : new Set([slot]),
        ),
      ),
    );
    this.#proveEmptyWalks();
  }

  /** `outer` has the variables from outside that the group's filters see. */
  #group(group: QueryGroup, given: Constraints, outer: Bindings = NOTHING): Bindings {
    for (const [, terms] of group.allowed) this.#constants(terms);
    let constraints = insideGroup(group, given);
    const waiting = group.parts.filter(isJoined);
    const visited = new Map<QueryPart, Bindings>();
    let before: Bindings = NOTHING;
    for (const part of group.parts) {
      // A joined part may be read ahead of its place. One that needs a scan waits for a BIND that could spare it that.
      while (!visited.has(part)) {
        const next =
          this.#cheapestByLookUp(waiting, constraints) ??
          (isJoined(part) ? this.#cheapestByScan(waiting, constraints) : part);
        if (isJoined(next)) waiting.splice(waiting.indexOf(next), 1);
        else before = narrowed(before, constraints);
        const found = narrowed(
          isJoined(next) ? this.#joined(next, constraints) : this.#dependent(next, before),
          constraints,
        );
        visited.set(next, found);
        constraints = tightened(constraints, constraintsOf(found));
      }
      before = joined(before, visited.get(part) as Bindings);
    }
    const bindings = narrowed(before, constraints);
    this.#tests(group.tests, joined(outer, bindings));
    return bindings;
  }

  readonly #byLookUp: Measure = (filter) =>
    this.#options.reader.needsScan(filter) ? Infinity : (filter[0]?.size ?? 0);

  #cheapestByLookUp(parts: readonly JoinedPart[], constraints: Constraints): JoinedPart | undefined {
    let cheapest: JoinedPart | undefined;
    let least = Infinity;
    for (const part of parts) {
      const cost = costOf(part, constraints, this.#byLookUp);
      if (cost === 0) return part;
      if (cost >= least) continue;
      cheapest = part;
      least = cost;
    }
    return cheapest;
  }

  /** One scan counts the triples with which each part would begin. */
  #cheapestByScan(parts: readonly JoinedPart[], constraints: Constraints): JoinedPart {
    if (parts.length === 1) return parts[0] as JoinedPart;
    const costs = this.#afterScan((measure) => parts.map((part) => costOf(part, constraints, measure)));
    return parts[costs.indexOf(Math.min(...costs))] as JoinedPart;
  }

  /** Calls `estimate` twice: to learn what it measures, and with the counts of a scan for all that. */
  #afterScan<Costs>(estimate: (measure: Measure) => Costs): Costs {
    const { reader } = this.#options;
    const filters: TripleFilter[] = [];
    estimate((filter) => filters.push(filter));
    reader.prepare(filters);
    return estimate((filter) => (reader.needsScan(filter) ? reader.count(filter) : this.#byLookUp(filter)));
  }

  #joined(part: JoinedPart, constraints: Constraints): Bindings {
    switch (part.kind) {
      case 'triple':
        return this.#triple(part.pattern, constraints);
      case 'path':
        return this.#path(part, constraints);
      case 'group':
        return this.#group(part, constraints);
      case 'union':
        return united(part.groups.map((group) => this.#group(group, constraints)));
      case 'values':
        return new Map(
          [...part.columns].map(([variable, column]) => {
            const terms = column.filter((term) => term !== undefined);
            return [variable, { terms: this.#constants(terms), isCertain: terms.length === column.length }];
          }),
        );
      case 'projection':
        return only(
          this.#group(part.group, insideProjection(part, constraints)),
          (variable) => part.variables?.includes(variable) ?? true,
        );
      case 'elsewhere':
        return new Map(part.variables.map((variable) => [variable, UNKNOWN]));
    }
  }

  /** Returns what the part adds to the bindings before it. */
  #dependent(part: DependentPart, before: Bindings): Bindings {
    if (part.kind !== 'bind') {
      const isOptional = part.kind === 'optional';
      const found = this.#group(part.group, constraintsOf(before), isOptional ? before : NOTHING);
      return isOptional ? optional(found) : NOTHING;
    }
    this.#tests(part.tests, before);
    const choices = part.choices?.map((slot) => this.#operand(slot, before)) ?? [UNKNOWN];
    const binding = {
      terms: union(choices.map(({ terms }) => terms)),
      isCertain: choices.some(({ isCertain }) => isCertain),
    };
    return new Map([[part.variable, binding]]);
  }

  #operand(slot: Variable | Term, bindings: Bindings): Binding {
    if (!isVariable(slot)) return { terms: this.#constants([slot]), isCertain: true };
    const binding = bindings.get(slot) ?? UNKNOWN;
    // Inside EXISTS, a variable that its own group leaves unbound may have a value from outside.
    return this.#testDepth > 0 && !binding.isCertain ? UNKNOWN : binding;
  }

  #tests(tests: readonly QueryTest[], bindings: Bindings): void {
    this.#testDepth++;
    for (const { group, assigned } of tests) {
      const outer = only(bindings, (variable) => !assigned.includes(variable));
      this.#group(group, constraintsOf(outer), outer);
    }
    this.#testDepth--;
  }

  #constants(terms: readonly Term[]): Set<Term> {
    const keys = new Set(terms.map(keyOf));
    for (const key of keys) this.#unproven.add(key);
    return keys;
  }

  #triple(pattern: TriplePattern, constraints: Constraints): Bindings {
    const isWanted = pattern.map((slot) => this.#structure.shared.has(slot));
    const found = this.#read(filterOf(pattern, constraints), isWanted);
    if (isVariable(pattern[1])) this.#constants([...(found[1] ?? [])]);
    return bindingsOf(pattern, found);
  }

  /** Selects the triples that pass, and returns their terms at the positions that are wanted. */
  #read(filter: TripleFilter, isWanted: readonly boolean[]): TermSet[] {
    const found = isWanted.map((wanted) => (wanted ? new Set<Term>() : undefined));
    const collect = (triple: Triple): void =>
      termsOf(triple).forEach((term, position) => {
        const terms = found[position];
        if (!terms || terms.has(term)) return;
        if (terms.add(detached(keyOf(term))).size > this.#options.terms) found[position] = undefined;
      });
    this.#options.selection.add(filter, isWanted.includes(true) ? collect : undefined);
    return found;
  }

  #path(part: Extract<JoinedPart, { kind: 'path' }>, constraints: Constraints): Bindings {
    let [forward, backward] = walkCosts(part, constraints, this.#byLookUp);
    if (Math.min(forward, backward) === Infinity)
      [forward, backward] = this.#afterScan((measure) => walkCosts(part, constraints, measure));
    const isBackward = backward < forward || (backward === forward && !termsFor(part.from, constraints));
    const [first, last] = isBackward ? [part.to, part.from] : [part.from, part.to];
    const from = isVariable(first) ? constraints.get(first) : this.#constants([first]);
    if (canBeEmpty(part.path)) {
      // An empty walk from anywhere matches each subject and object.
      if (!from) throw new NotSelective();
      for (const term of from) if (this.#unproven.has(term)) this.#emptyWalkStarts.add(term);
    }
    const { starts, ends } = this.#walk(part.path, from, isBackward);
    return bindingsOf([first, last], [starts, ends]);
  }

  #walk(path: Path, from: TermSet, isBackward: boolean): Ends {
    switch (path.kind) {
      case 'link':
      case 'other': {
        const [subjects, , objects] = this.#read(stepFilter(path, from, isBackward), [true, false, true]);
        return path.inverse === isBackward ? { starts: subjects, ends: objects } : { starts: objects, ends: subjects };
      }
      case 'alternative': {
        const walks = path.paths.map((choice) => this.#walk(choice, from, isBackward));
        return { starts: union(walks.map(({ starts }) => starts)), ends: union(walks.map(({ ends }) => ends)) };
      }
      case 'sequence': {
        const [first, ...rest] = isBackward ? path.paths.toReversed() : path.paths;
        const { starts, ends } = this.#walk(first as Path, from, isBackward);
        return { starts, ends: rest.reduce((reached, next) => this.#walk(next, reached, isBackward).ends, ends) };
      }
      default: {
        const once = this.#walk(path.path, from, isBackward);
        const ends = path.kind === '?' || !from ? once.ends : this.#closure(path.path, from, once.ends, isBackward);
        return path.kind === '+' ? { starts: once.starts, ends } : { starts: from, ends: union([from, ends]) };
      }
    }
  }

  /** Goes on from `first`, the ends of one repetition from `from`, and returns the ends of one or more. */
  #closure(path: Path, from: ReadonlySet<Term>, first: TermSet, isBackward: boolean): TermSet {
    const rounds = stepsOf(path).some(({ inverse }) => inverse !== isBackward) ? BACKWARD_ROUNDS : Infinity;
    const reached = new Set<Term>();
    for (let round = 1, ends = first; ends; round++) {
      const frontier = new Set([...ends].filter((term) => !reached.has(term) && !from.has(term)));
      for (const term of ends) reached.add(term);
      if (frontier.size === 0) return reached;
      if (round >= rounds || reached.size > this.#options.terms) break;
      ends = this.#walk(path, frontier, isBackward).ends;
    }
    return this.#walk(path, undefined, isBackward).ends;
  }

  /** Oxigraph describes a resource by the triples of which it is the subject, and so each blank node among their objects. */
  #describe(resources: TermSet): void {
    if (!resources) throw new NotSelective();
    const seen = new Set(resources);
    for (let subjects = resources; subjects.size > 0;) {
      const next = new Set<Term>();
      this.#options.selection.add([subjects, undefined, undefined], (triple) => {
        const object = termsOf(triple)[2];
        if (isBlankNode(object) && seen.size < seen.add(object).size) next.add(object);
      });
      subjects = next;
    }
  }

  /** In Oxigraph, an empty walk starts only at a subject or an object of the store. One triple is enough to show that. */
  #proveEmptyWalks(): void {
    const { reader, selection, accepts } = this.#options;
    const starts = [...this.#emptyWalkStarts];
    // One key may stand for many literals.
    selection.add([undefined, undefined, new Set(starts.filter(isLiteral))]);
    const open = new Set(starts.filter((term) => !isLiteral(term)));
    const proves = (triple: Triple): boolean => {
      const [subject, , object] = termsOf(triple);
      if (!(open.has(subject) || open.has(object)) || !accepts(triple)) return false;
      open.delete(subject);
      open.delete(object);
      return true;
    };
    if (open.size > 0) for (const triple of selection.held()) proves(triple);
    for (const position of [0, 2]) {
      const terms = new Set(open);
      for (const page of reader.stream([
        position === 0 ? [terms, undefined, undefined] : [undefined, undefined, terms],
      ])) {
        for (const [subject, predicate, object] of page.filter(proves).map(termsOf))
          selection.add([new Set([subject]), new Set([predicate]), new Set([keyOf(object)])]);
        if (open.size === 0) return;
      }
    }
  }
}

function bindingsOf(slots: readonly (Variable | Term)[], found: readonly TermSet[]): Bindings {
  return new Map(
    slots.flatMap((slot, index) => (isVariable(slot) ? [[slot, { terms: found[index], isCertain: true }]] : [])),
  );
}
