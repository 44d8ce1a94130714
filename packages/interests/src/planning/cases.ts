import type { Term } from '@sluice/rdf';
import { LIMITS, tooLarge } from '../syntax/limits.ts';
import {
  certainVariables,
  contributorsOf,
  existsIn,
  type Formula,
  type LabelPattern,
  mentionedVariables,
  type Pattern,
  possibleVariables,
  variablesIn,
} from './algebra.ts';

import { filterAtom, valueAtom } from './formulas.ts';
import {
  type Atom,
  type Body,
  distinct,
  isVariable,
  type TripleAtom,
  type Variable,
  variablesOf,
  type WalkAtom,
} from './plan.ts';
import { joinedAliasesError } from './unsupported.ts';

/** One way for a pattern to match, in which it is known which variables are bound. */
interface Case {
  readonly body: Body;
  readonly bound: ReadonlySet<Variable>;
  /** The UNION branches and VALUES tables that the case takes. Cases that agree on these never have the same match. */
  readonly branches: string;
}

/** What the caller needs to know about the cases. The less that is, the fewer cases there are. */
interface Requirements {
  /** The cases must show whether these variables are bound, and to what. Other variables may be left out. */
  readonly needed: readonly Variable[];
  /** Only solutions that use this triple pattern are wanted. */
  readonly focus?: TripleAtom;
  /** Each solution, and each repeat of one, is exactly one match of one case. */
  readonly everySolution?: boolean;
  /** Variables for which an enclosing EXISTS has put in values. */
  readonly given?: ReadonlySet<Variable>;
}

type PatternOf<Kind> = Extract<Pattern, { kind: Kind }>;

const needing = (requirements: Requirements, variables: readonly Variable[]): Requirements =>
  variables.length === 0 ? requirements : { ...requirements, needed: distinct([...requirements.needed, ...variables]) };

const extended = ({ body, bound, branches }: Case, atoms: Body, variables: Iterable<Variable> = []): Case => ({
  body: [...body, ...atoms],
  bound: new Set([...bound, ...variables]),
  branches,
});

function joined(cases: readonly Case[]): Case {
  const body: Atom[] = [];
  const bound = new Set<Variable>();
  for (const one of cases) {
    body.push(...one.body);
    for (const variable of one.bound) bound.add(variable);
  }
  return { body, bound, branches: cases.map(({ branches }) => branches).join('') };
}

const withBranch = (choice: number, one: Case): Case => ({ ...one, branches: `${choice}(${one.branches})` });

const isFocused = (pattern: Pattern, { focus }: Requirements): boolean =>
  focus !== undefined && contributorsOf(pattern).includes(focus);

function expand<Item>(items: Item[], each: (one: Item) => Item[]): Item[] {
  const all: Item[] = [];
  for (const one of items) {
    all.push(...each(one));
    if (all.length > LIMITS.cases) throw tooLarge(`more than ${LIMITS.cases} ways to match`);
  }
  return all;
}

/** One table for each set of defined columns. */
function tablesOf({ variables, rows }: PatternOf<'values'>, { everySolution }: Requirements): Atom[] {
  const tables = new Map<string, { kind: 'values'; variables: Variable[]; rows: Term[][] }>();
  const repeats = new Map<string, number>();
  for (const row of rows) {
    const repeat = repeats.get(JSON.stringify(row)) ?? 0;
    repeats.set(JSON.stringify(row), repeat + 1);
    if (repeat > 0 && !everySolution) continue;
    const defined = variables.filter((_, column) => row[column] !== undefined);
    const key = `${repeat} ${defined.join(' ')}`;
    const table = tables.get(key) ?? { kind: 'values', variables: defined, rows: [] };
    table.rows.push(row.filter((term) => term !== undefined));
    tables.set(key, table);
  }
  return [...tables.values()];
}

function withExists(one: Case, negated: boolean, bodies: Body[], visible: Iterable<Variable>): Case[] {
  if (bodies.length === 0) return negated ? [one] : [];
  const used = new Set(bodies.flatMap((body) => body.flatMap(variablesOf)));
  const shared = [...visible].filter((variable) => used.has(variable));
  return [extended(one, [{ kind: 'exists', negated, shared, bodies }])];
}

/**
 * Splits a pattern into cases: conjunctions of atoms in which every variable is bound. This removes OPTIONAL, UNION and
 * unbound variables, so the evaluator need not know of them. One instance plans one interest, and limits that work.
 */
export class CaseSplitter {
  /** The walks with an end for which an enclosing EXISTS has put in a value. Such an end counts as a constant. */
  readonly substitutedWalks = new Set<WalkAtom>();
  #steps = 0;

  /** Throws when planning has taken more than `LIMITS.steps`. */
  countSteps(count: number): void {
    this.#steps += count;
    if (this.#steps > LIMITS.steps)
      throw tooLarge(`more than ${LIMITS.cases} ways to match, with those of its nested parts`);
  }

  casesOf(pattern: Pattern, requirements: Requirements): Case[] {
    this.countSteps(1);
    const empty: Case = { body: [], bound: requirements.given ?? new Set(), branches: '' };
    switch (pattern.kind) {
      case 'triple':
        return [extended(empty, [pattern], variablesOf(pattern))];
      case 'path': {
        if (pattern.unrolled && isFocused(pattern, requirements)) return this.casesOf(pattern.unrolled, requirements);
        const walk = { ...pattern.walk };
        if (empty.bound.has(walk.from) || empty.bound.has(walk.to)) this.substitutedWalks.add(walk);
        return [extended(empty, [walk], variablesOf(walk))];
      }
      case 'values':
        return tablesOf(pattern, requirements).map((table, choice) =>
          withBranch(choice, extended(empty, [table], variablesOf(table))),
        );
      case 'join':
        return this.#joinCases(pattern.parts, requirements, empty);
      case 'union': {
        const parts = isFocused(pattern, requirements)
          ? pattern.parts.filter((part) => isFocused(part, requirements))
          : pattern.parts;
        return expand(
          parts.flatMap((part, choice) => this.casesOf(part, requirements).map((one) => withBranch(choice, one))),
          (one) => [one],
        );
      }
      case 'filter':
        return this.#filtered(
          this.casesOf(pattern.inner, needing(requirements, pattern.filters.flatMap(variablesIn))),
          pattern.filters,
        );
      case 'bind':
        return this.#bindCases(pattern, requirements);
      case 'optional':
        return this.#optionalCases(pattern, requirements);
      case 'minus':
        return this.#minusCases(pattern, requirements);
      case 'label':
        return this.#labelCases(pattern, requirements);
    }
  }

  #joinCases(parts: readonly Pattern[], requirements: Requirements, empty: Case): Case[] {
    let choices = [[empty]];
    for (const part of parts) {
      // A triple pattern binds all its variables, whichever are needed.
      const others = part.kind === 'triple' ? [] : parts.filter((other) => other !== part).flatMap(possibleVariables);
      const cases = this.casesOf(part, needing(requirements, others));
      choices = expand(choices, (chosen) => cases.map((one) => chosen.concat(one)));
    }
    return choices.map(joined);
  }

  /** Splits a case by the outcomes of the formula's EXISTS tests, which leaves the formula a plain function. */
  #byOutcome(one: Case, formula: Formula, use: (one: Case, existing: Set<Pattern>) => Case[]): Case[] {
    const tests = existsIn(formula).map((pattern) => ({
      pattern,
      bodies: this.casesOf(pattern, { needed: [], given: one.bound }).map(({ body }) => body),
    }));
    if (2 ** tests.length > LIMITS.cases) throw tooLarge(`too many EXISTS tests in one expression`);
    const split = (current: Case, existing: Pattern[], index: number): Case[] => {
      const test = tests[index];
      if (!test) return use(current, new Set(existing));
      return [true, false].flatMap((exists) =>
        withExists(current, !exists, test.bodies, one.bound).flatMap((next) =>
          split(next, exists ? [...existing, test.pattern] : existing, index + 1),
        ),
      );
    };
    return split(one, [], 0);
  }

  #filtered(cases: Case[], filters: readonly Formula[]): Case[] {
    return filters.reduce(
      (passed, filter) =>
        expand(passed, (unsplit) =>
          this.#byOutcome(unsplit, filter, (one, existing) => {
            const atom = filterAtom(filter, { bound: one.bound, existing });
            return atom === false ? [] : [atom === true ? one : extended(one, [atom])];
          }),
        ),
      cases,
    );
  }

  #bindCases({ inner, variable, formula }: PatternOf<'bind'>, requirements: Requirements): Case[] {
    if (!requirements.needed.includes(variable) && !requirements.given?.has(variable))
      return this.casesOf(inner, requirements);
    return expand(this.casesOf(inner, needing(requirements, variablesIn(formula))), (unsplit) =>
      this.#byOutcome(unsplit, formula, (one, existing) => {
        const value = valueAtom(formula, { bound: one.bound, existing }, variable);
        if (value.expression.kind === 'unbound') return [one];
        const succeeded = extended(one, [value], [variable]);
        const canFail = value.expression.kind === 'operator' || value.expression.kind === 'call';
        return canFail ? [succeeded, extended(one, [{ ...value, result: null }])] : [succeeded];
      }),
    );
  }

  #optionalCases({ left, right, filters }: PatternOf<'optional'>, requirements: Requirements): Case[] {
    const mustMatch = isFocused(right, requirements);
    const matters = (bound: Iterable<Variable>): boolean => {
      const known = new Set(bound);
      const addsNeeded = possibleVariables(right).some(
        (name) => requirements.needed.includes(name) && !known.has(name),
      );
      return mustMatch || addsNeeded || requirements.everySolution === true;
    };
    if (!matters(certainVariables(left))) return this.casesOf(left, requirements);

    const tested = filters.flatMap(variablesIn);
    const rights = this.casesOf(right, needing(requirements, [...possibleVariables(left), ...tested]));
    return expand(this.casesOf(left, needing(requirements, [...possibleVariables(right), ...tested])), (one) => {
      if (!matters(one.bound)) return [one];
      const matches = this.#filtered(
        rights.map((match) => extended(match, [], one.bound)),
        filters,
      );
      const bodies = matches.map(({ body }) => body);
      const unmatched = mustMatch ? [] : withExists(one, true, bodies, one.bound);
      return [...matches.map((match) => joined([one, match])), ...unmatched];
    });
  }

  #minusCases({ left, right }: PatternOf<'minus'>, requirements: Requirements): Case[] {
    const rights = this.casesOf(right, { needed: possibleVariables(left), given: requirements.given });
    return expand(this.casesOf(left, needing(requirements, mentionedVariables(right))), (one) => {
      const overlapping = rights.filter(({ bound }) =>
        [...bound].some((variable) => one.bound.has(variable) && !requirements.given?.has(variable)),
      );
      const bodies = overlapping.map(({ body }) => body);
      return withExists(one, true, bodies, one.bound);
    });
  }

  /**
   * A label whose value nothing needs splits no case. It only adds one rule for each way in which its subject is bound.
   */
  #labelCases({ inner, variable, triple, listed, choice }: LabelPattern, requirements: Requirements): Case[] {
    const isFocus = requirements.focus === triple;
    const isNeeded = requirements.needed.includes(variable);
    if (!isFocus && !isNeeded) return this.casesOf(inner, requirements);

    const subject = [triple.pattern[0]].filter(isVariable);
    return expand(this.casesOf(inner, needing(requirements, subject)), (unlabelled) => {
      if (!subject.every((name) => unlabelled.bound.has(name))) return isFocus ? [] : [unlabelled];
      const ways = isFocus
        ? this.#filtered([extended(unlabelled, [triple], variablesOf(triple))], [listed])
        : [unlabelled];
      if (!isNeeded || unlabelled.bound.has(variable)) return ways;
      if (!choice) throw joinedAliasesError(variable);
      const outcomes = (isFocus ? [choice.best] : [choice.best, choice.none]).flatMap((outcome) =>
        this.casesOf(outcome, { needed: [variable], given: new Set(subject) }),
      );
      return ways.flatMap((one) => outcomes.map((outcome) => joined([one, outcome])));
    });
  }
}
