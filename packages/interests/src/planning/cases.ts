import type { Term } from '@sluice/rdf';
import { countSteps, LIMITS, tooLarge } from '../syntax/limits.ts';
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
import { substitutedWalks } from './empty-walks.ts';
import { filterAtom, valueAtom } from './formulas.ts';
import { type Atom, type Body, distinct, isVariable, type TripleAtom, type Variable, variablesOf } from './plan.ts';
import { joinedAliasesError } from './unsupported.ts';

/** One way for a pattern to match, in which it is known which variables are bound. */
interface Case {
  readonly body: Body;
  readonly bound: ReadonlySet<Variable>;
  /** The UNION branches and VALUES tables that it takes. Cases that agree on these never have the same match. */
  readonly branches: string;
}

/** What the caller will ask of the cases. The less that is, the fewer of them there are. */
interface Requirements {
  /** The cases are right about whether these are bound, and to what. Other variables may be left out. */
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

export function casesOf(pattern: Pattern, requirements: Requirements): Case[] {
  countSteps(1);
  const empty: Case = { body: [], bound: requirements.given ?? new Set(), branches: '' };
  switch (pattern.kind) {
    case 'triple':
      return [extended(empty, [pattern], variablesOf(pattern))];
    case 'path': {
      if (pattern.unrolled && isFocused(pattern, requirements)) return casesOf(pattern.unrolled, requirements);
      const walk = { ...pattern.walk };
      if (empty.bound.has(walk.from) || empty.bound.has(walk.to)) substitutedWalks.add(walk);
      return [extended(empty, [walk], variablesOf(walk))];
    }
    case 'values':
      return tablesOf(pattern, requirements).map((table, choice) =>
        withBranch(choice, extended(empty, [table], variablesOf(table))),
      );
    case 'join':
      return joinCases(pattern.parts, requirements, empty);
    case 'union': {
      const parts = isFocused(pattern, requirements)
        ? pattern.parts.filter((part) => isFocused(part, requirements))
        : pattern.parts;
      return expand(
        parts.flatMap((part, choice) => casesOf(part, requirements).map((one) => withBranch(choice, one))),
        (one) => [one],
      );
    }
    case 'filter':
      return filtered(
        casesOf(pattern.inner, needing(requirements, pattern.filters.flatMap(variablesIn))),
        pattern.filters,
      );
    case 'bind':
      return bindCases(pattern, requirements);
    case 'optional':
      return optionalCases(pattern, requirements);
    case 'minus':
      return minusCases(pattern, requirements);
    case 'label':
      return labelCases(pattern, requirements);
  }
}

function joinCases(parts: readonly Pattern[], requirements: Requirements, empty: Case): Case[] {
  let choices = [[empty]];
  for (const part of parts) {
    // A triple pattern binds all its variables, whichever are needed.
    const others = part.kind === 'triple' ? [] : parts.filter((other) => other !== part).flatMap(possibleVariables);
    const cases = casesOf(part, needing(requirements, others));
    choices = expand(choices, (chosen) => cases.map((one) => chosen.concat(one)));
  }
  return choices.map(joined);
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

/** Splits a case by the outcomes of the formula's EXISTS tests, which leaves the formula a plain function. */
function byOutcome(one: Case, formula: Formula, use: (one: Case, existing: Set<Pattern>) => Case[]): Case[] {
  const tests = existsIn(formula).map((pattern) => ({
    pattern,
    bodies: casesOf(pattern, { needed: [], given: one.bound }).map(({ body }) => body),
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

function filtered(cases: Case[], filters: readonly Formula[]): Case[] {
  return filters.reduce(
    (passed, filter) =>
      expand(passed, (unsplit) =>
        byOutcome(unsplit, filter, (one, existing) => {
          const atom = filterAtom(filter, { bound: one.bound, existing });
          return atom === false ? [] : [atom === true ? one : extended(one, [atom])];
        }),
      ),
    cases,
  );
}

function bindCases({ inner, variable, formula }: PatternOf<'bind'>, requirements: Requirements): Case[] {
  if (!requirements.needed.includes(variable) && !requirements.given?.has(variable))
    return casesOf(inner, requirements);
  return expand(casesOf(inner, needing(requirements, variablesIn(formula))), (unsplit) =>
    byOutcome(unsplit, formula, (one, existing) => {
      const value = valueAtom(formula, { bound: one.bound, existing }, variable);
      if (value.expression.kind === 'unbound') return [one];
      const succeeded = extended(one, [value], [variable]);
      const canFail = value.expression.kind === 'operator' || value.expression.kind === 'call';
      return canFail ? [succeeded, extended(one, [{ ...value, result: null }])] : [succeeded];
    }),
  );
}

function optionalCases({ left, right, filters }: PatternOf<'optional'>, requirements: Requirements): Case[] {
  const mustMatch = isFocused(right, requirements);
  const matters = (bound: Iterable<Variable>): boolean => {
    const known = new Set(bound);
    const addsNeeded = possibleVariables(right).some((name) => requirements.needed.includes(name) && !known.has(name));
    return mustMatch || addsNeeded || requirements.everySolution === true;
  };
  if (!matters(certainVariables(left))) return casesOf(left, requirements);

  const tested = filters.flatMap(variablesIn);
  const rights = casesOf(right, needing(requirements, [...possibleVariables(left), ...tested]));
  return expand(casesOf(left, needing(requirements, [...possibleVariables(right), ...tested])), (one) => {
    if (!matters(one.bound)) return [one];
    const matches = filtered(
      rights.map((match) => extended(match, [], one.bound)),
      filters,
    );
    const bodies = matches.map(({ body }) => body);
    const unmatched = mustMatch ? [] : withExists(one, true, bodies, one.bound);
    return [...matches.map((match) => joined([one, match])), ...unmatched];
  });
}

function minusCases({ left, right }: PatternOf<'minus'>, requirements: Requirements): Case[] {
  const rights = casesOf(right, { needed: possibleVariables(left), given: requirements.given });
  return expand(casesOf(left, needing(requirements, mentionedVariables(right))), (one) => {
    const overlapping = rights.filter(({ bound }) =>
      [...bound].some((variable) => one.bound.has(variable) && !requirements.given?.has(variable)),
    );
    const bodies = overlapping.map(({ body }) => body);
    return withExists(one, true, bodies, one.bound);
  });
}

/** A label whose value nothing needs splits no case: it only adds one rule for each way in which its subject is bound. */
function labelCases({ inner, variable, triple, listed, choice }: LabelPattern, requirements: Requirements): Case[] {
  const isFocus = requirements.focus === triple;
  const isNeeded = requirements.needed.includes(variable);
  if (!isFocus && !isNeeded) return casesOf(inner, requirements);

  const subject = [triple.pattern[0]].filter(isVariable);
  return expand(casesOf(inner, needing(requirements, subject)), (unlabelled) => {
    if (!subject.every((name) => unlabelled.bound.has(name))) return isFocus ? [] : [unlabelled];
    const ways = isFocus ? filtered([extended(unlabelled, [triple], variablesOf(triple))], [listed]) : [unlabelled];
    if (!isNeeded || unlabelled.bound.has(variable)) return ways;
    if (!choice) throw joinedAliasesError(variable);
    const outcomes = (isFocus ? [choice.best] : [choice.best, choice.none]).flatMap((outcome) =>
      casesOf(outcome, { needed: [variable], given: new Set(subject) }),
    );
    return ways.flatMap((one) => outcomes.map((outcome) => joined([one, outcome])));
  });
}
