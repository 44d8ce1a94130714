import { SluiceError } from '@sluice/base';
import { type Diagnosis, createDiagnoser, potentialOf, unmatchedPatternsOf } from '@sluice/evaluator';
import { type Atom, distinct, isVariable, formatKeptPattern, ruleGroupsOf, type Variable } from '@sluice/interests';
import { termsOf, type Triple } from '@sluice/rdf';
import type { Subscription, Tables } from '@sluice/store';
import { interestOf, originOf } from '../origin/origin.ts';
import { awaitsLoad } from './status.ts';

const SHOWN = 8;

/** Why a resource is, or is not, in a replica. Patterns and terms are written with the interest's prefixes. */
export interface ResourceExplanation {
  readonly subject: string;
  /** Triples with this subject: how many, and the first few. */
  readonly replica: Sample;
  readonly potential: Sample;
  /** What the resource is, or nearly is, in the query. */
  readonly roles: readonly Role[];
  /** There if the state cannot tell what the resource lacks. */
  readonly note?: string;
  /** There if the interest makes the state keep every label or every type. */
  readonly warnings?: readonly string[];
}

interface Sample {
  readonly count: number;
  readonly first: readonly string[];
}

interface Role {
  readonly variable: string;
  /** Patterns that it matches together, with one set of values filled in. */
  readonly holding: readonly string[];
  readonly lacking: readonly string[];
}

const AT_SOURCE = 'The potentially interesting triples are at the source, so only its endpoint knows what it lacks.';

const isAtSource = (tables: Tables, cohort: number): boolean =>
  originOf(tables.cohorts.get(cohort)).potential === 'source';

const subjectVariableOf = (atom: Atom): Variable[] =>
  (atom.kind === 'triple' ? [atom.pattern[0]] : atom.kind === 'walk' ? [atom.from] : []).filter(isVariable);

function filledIn(atom: Atom, values: Diagnosis['values']): Atom {
  const fill = (slot: string) => values.get(slot) ?? slot;
  if (atom.kind === 'walk') return { ...atom, from: fill(atom.from), to: fill(atom.to) };
  if (atom.kind !== 'triple') return atom;
  return { kind: 'triple', pattern: [fill(atom.pattern[0]), fill(atom.pattern[1]), fill(atom.pattern[2])] };
}

/** An empty walk holds for any resource. */
const holdsAnything = ({ holding, values }: Diagnosis): boolean =>
  holding.map((atom) => filledIn(atom, values)).some((atom) => atom.kind !== 'walk' || atom.from !== atom.to);

/** A role of which nothing holds says little, however little it lacks. */
const isNearer = (found: Diagnosis, known: Diagnosis): boolean =>
  (Number(holdsAnything(found)) - Number(holdsAnything(known)) ||
    known.lacking.length - found.lacking.length ||
    found.holding.length - known.holding.length) > 0;

export async function explainResource(
  tables: Tables,
  subscription: Subscription,
  subject: string,
): Promise<ResourceExplanation> {
  if (awaitsLoad(tables, subscription)) {
    throw new SluiceError('subscription-loading', `"${subscription.name}" does not have all of its initial data yet.`);
  }
  const { plan, formatter, costWarnings } = interestOf(tables, subscription);
  const resource = formatter.resource(subject);
  const sampleOf = async (pages: Iterable<Triple[]> | AsyncIterable<Triple[]>): Promise<Sample> => {
    const sample = { count: 0, first: [] as string[] };
    for await (const page of pages) {
      sample.first.push(
        ...page.slice(0, SHOWN - sample.first.length).map((triple) => formatter.pattern(termsOf(triple))),
      );
      sample.count += page.length;
    }
    return sample;
  };

  const diagnose = await createDiagnoser(tables.kept(subscription.cohort), plan);
  const best = new Map<Variable, Diagnosis>();
  for (const { body } of ruleGroupsOf(plan, formatter)) {
    for (const variable of distinct(body.flatMap(subjectVariableOf))) {
      const found = diagnose(body, variable, resource);
      const known = best.get(variable);
      if (!known || isNearer(found, known)) best.set(variable, found);
    }
  }
  const all = [...best];
  const telling = [
    all.filter(([, { lacking }]) => lacking.length === 0),
    all.filter(([, found]) => holdsAnything(found)),
    // The others are the planner's own, such as the joints of a path.
    all.filter(([variable]) => formatter.term(variable).startsWith('?')),
  ].find((some) => some.length > 0);
  const roles = (telling ?? all).map(([variable, { holding, lacking, values }]) => ({
    variable: formatter.term(variable),
    holding: holding.map((atom) => formatter.atom(filledIn(atom, values))),
    lacking: lacking.map((atom) => formatter.atom(filledIn(atom, values))),
  }));

  const keepsPotential = !isAtSource(tables, subscription.cohort);
  const cannotTell = !keepsPotential && roles.every(({ lacking }) => lacking.length > 0);

  return {
    subject: formatter.term(resource),
    replica: await sampleOf(tables.replicas.pages(subscription.id, `${resource} `)),
    potential: await sampleOf(potentialOf(tables, subscription, plan, `${resource} `)),
    ...(cannotTell ? { roles: [], note: AT_SOURCE } : { roles }),
    ...(keepsPotential && costWarnings.length > 0 && { warnings: costWarnings }),
  };
}

/** Says why a replica is empty, as far as single patterns can tell. */
export async function emptyReplicaHint(tables: Tables, subscription: Subscription): Promise<string> {
  const { name, cohort } = subscription;
  const { plan, formatter } = interestOf(tables, subscription);
  if (isAtSource(tables, cohort)) {
    return `The replica of "${name}" is empty: the source has no solution. Try the query at its endpoint, and check the graph.`;
  }
  const unmatched = await unmatchedPatternsOf(tables.kept(cohort), plan);
  if (unmatched.length === 0) {
    return (
      `The replica of "${name}" is empty: each pattern has matches, but they join into no solution. ` +
      `With a --state, "sluice explain ${name} --subject IRI" shows what a resource lacks.`
    );
  }
  const patterns = distinct(unmatched.map((kept) => `\n    ${formatKeptPattern(kept, formatter)}`)).join('');
  return `The replica of "${name}" is empty. No triple of the source matches:${patterns}`;
}
