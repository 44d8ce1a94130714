/** Draws a batch: cases that share one state, and the sequence of commands that work on that state. */
import fc from 'fast-check';
import { expectedOf } from '../oracle/contract.ts';
import { feedOf } from '../oracle/feeds.ts';
import { patternsQuery, wholeQuery } from '../oracle/grammars.ts';
import { TooLarge } from '../oracle/graph.ts';
import { isBlank, line, named, partsOf, type Pattern, type Query, textOf } from '../oracle/query.ts';
import { iri, listOf, literal, oneIn, predicate, weighted } from '../oracle/vocabulary.ts';

export const CASES_PER_BATCH = 25;

/** A time in which one command has the state: any number of replays, or one run of the service. */
export type Phase = 'replay' | 'run' | 'run, killed';

const SCHEDULES: Phase[][] = [
  ['replay', 'run, killed', 'replay'],
  ['run, killed', 'run', 'replay'],
  ['replay', 'run', 'replay'],
  ['run, killed', 'replay', 'run'],
  ['replay', 'run, killed', 'run'],
];

/** Where a process is killed: halfway through the dump, among the changesets, or before a store has answered an update. */
export interface KillPoint {
  during: 'load' | 'catch-up' | 'delivery';
  /** How many such moments pass first. */
  skip: number;
}

/** What a step means depends on the subscriptions that there are by then, so it has the arguments of every action. */
export interface Step {
  action: 'subscribe' | 'change' | 'rebuild' | 'remove' | 'purge' | 'pause' | 'publish' | 'drop past' | 'gap';
  /** These two choose among the subscriptions and the interests. */
  subscription: number;
  interest: number;
  graph: 'none' | 'own' | 'shared';
  /** Under `replay`, a new subscription gets `--out-changesets`. */
  folder: boolean;
  /** A new subscription is written into the service's configuration before its next start. */
  declared: boolean;
  changesets: number;
  /** A replay names all subscriptions, or only one. */
  namesAll: boolean;
  /** A replay of a new subscription names the newest dump, even if the state has begun. */
  namesDump: boolean;
  /** In the service, the next step does not wait for this one. */
  overlaps: boolean;
  /** A replay is killed at `killPoint`. The service is killed in the last step of a phase, whatever this says. */
  kills: boolean;
  killPoint: KillPoint;
}

export interface Interest {
  text: string;
  /** The oracle's replica at each position. */
  replicas: string[][];
}

export interface DrawnCase {
  keep: 'all' | 'interests';
  /** Otherwise the source begins empty, and its feed with the first changeset. */
  hasDump: boolean;
  /** The whole source at each position, from 0, which is empty. */
  sources: string[][];
  interests: Interest[];
  /** The steps of each phase. */
  phases: Step[][];
}

const ACTIONS = {
  subscribe: 5,
  change: 4,
  rebuild: 2,
  remove: 1,
  purge: 2,
  pause: 3,
  publish: 4,
  'drop past': 2,
  gap: 2,
};
const MOST_STEPS = 3;
const MOST_CHANGESETS = 3;
/** The start takes two positions, and a step at most one more than its changesets. */
const POSITIONS = 2 + SCHEDULES[0].length * MOST_STEPS * (MOST_CHANGESETS + 1);

const step = fc.record({
  action: fc.constantFrom(...Object.entries(ACTIONS).flatMap(([action, weight]) => Array(weight).fill(action))),
  subscription: fc.nat(5),
  interest: fc.nat(59),
  graph: fc.constantFrom('none', 'own', 'shared', 'shared', 'shared'),
  folder: fc.boolean(),
  declared: oneIn(3),
  changesets: fc.integer({ min: 1, max: MOST_CHANGESETS }),
  namesAll: fc.boolean(),
  namesDump: oneIn(3),
  overlaps: oneIn(3),
  kills: oneIn(4),
  killPoint: fc.record({ during: fc.constantFrom('load', 'load', 'catch-up', 'delivery'), skip: fc.nat(1) }),
});

const triple = (...terms: Pattern) => ({ type: 'triple' as const, terms });

/** These keep so much that they cover many drawn interests. */
const WIDE: Query[] = [
  { form: 'construct where', where: [triple('?a', named('p'), '?b'), triple('?b', named('q'), '?c')] },
  { form: 'construct where', where: [triple('?a', named('q'), '?b'), triple('?b', '?p', '?c')] },
];

const NATIVE = new Set(['!', '&&', '||', 'sameTerm', 'LANG', 'langMatches', 'isIRI', 'isLiteral', 'BOUND']);

/** Loading Comunica takes each new process most of a second. */
const mayNeedComunica = (query: Query) =>
  partsOf(query).some(
    (part) => part.aggregate || 'limit' in part || ('operator' in part && !NATIVE.has(part.operator)),
  );

/** The oracle names these differently from Sluice. The exactness tests cover them. */
const mintsBlankNodes = (query: Query) => query.form === 'view' && query.template.flat().some(isBlank);

const node = weighted([3, iri], [1, fc.constantFrom('_:n1', '_:n2')]);

const recipeOf = (withComunica: boolean) =>
  fc.record({
    keep: fc.constantFrom('all', 'interests', 'interests'),
    hasDump: oneIn(5).map((isWithout) => !isWithout),
    queries: listOf(
      fc
        .oneof(patternsQuery, wholeQuery)
        .filter((query) => !mintsBlankNodes(query) && (withComunica || !mayNeedComunica(query))),
      4,
      4,
    ),
    triples: listOf(fc.tuple(node, predicate, weighted([3, node], [1, literal])), 12, 16),
    assignments: listOf(listOf(node, 5, 5), 1, 1),
    toggles: listOf(listOf(fc.nat(99), 2, 7), POSITIONS, POSITIONS),
    phases: listOf(listOf(step, 1, MOST_STEPS), SCHEDULES[0].length, SCHEDULES[0].length),
  });

/** Position 1 has most of the pool. Each later one adds or removes a few of its triples. */
function sourcesOf(pool: Pattern[], toggles: number[][]): Pattern[][] {
  const source = new Set(pool.filter((_, index) => index % 4 !== 3));
  const sources = [[], [...source]];
  for (const choices of toggles) {
    for (const terms of new Set(choices.map((choice) => pool[choice % pool.length]))) {
      if (!source.delete(terms)) source.add(terms);
    }
    sources.push([...source]);
  }
  return sources;
}

/** Nothing if the query never has a result, or if the oracle cannot say what its one right result is. */
function interestOf(query: Query, sources: Pattern[][]): Interest | undefined {
  try {
    const replicas = sources.map((source) => expectedOf(query, source).replica);
    const isUsable = replicas.every(Boolean) && replicas[0].length === 0 && replicas.some(({ length }) => length > 0);
    return isUsable ? { text: textOf(query), replicas } : undefined;
  } catch (error) {
    if (error instanceof TooLarge) return undefined;
    throw error;
  }
}

function caseOf({ queries, triples, assignments, toggles, ...rest }): DrawnCase {
  const [[{ triples: pool }]] = feedOf({ triples, assignments, hub: undefined, heldBack: 0, changesets: [] }, queries);
  const mostPublished = rest.phases.flat().reduce((sum, { changesets }) => sum + changesets + 1, 1);
  const sources = sourcesOf(pool, toggles.slice(0, mostPublished));
  const drawn = queries.flatMap((query) => interestOf(query, sources) ?? []);
  const wide = WIDE.map((query) => ({
    text: textOf(query),
    replicas: sources.map((source) => expectedOf(query, source).replica),
  }));
  const interests = [...new Map([...drawn, ...wide].map((interest) => [interest.text, interest])).values()];
  return { ...rest, interests, sources: sources.map((source) => source.map(line)) };
}

export function drawBatch(seed: number, size: number) {
  const recipes = fc.sample(recipeOf(seed % 16 === 0), { seed, numRuns: size, unbiased: true });
  return { schedule: SCHEDULES[Math.abs(seed - 1) % SCHEDULES.length], cases: recipes.map(caseOf) };
}
