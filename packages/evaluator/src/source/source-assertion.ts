import type { Interest } from '@sluice/interests';
import { type Term, type Terms, termsOf, type Triple, tripleOf } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import { type CompiledExpressions, compileExpressions } from '../expressions/functions.ts';
import type { MatchTest } from '../network/assertion.ts';
import { Network } from '../network/network.ts';
import { currentSnapshot } from '../triples/kept-writer.ts';

import type { BatchedEdit } from '../triples/pending-edits.ts';
import { ShapeIndex, shapeOf } from '../triples/shape-index.ts';
import { Snapshot } from '../triples/snapshot.ts';
import { TripleGroup } from '../triples/triple-group.ts';
import { type EntryPoint, entryPointsOf, type LinkedBody, linkedBodiesOf } from './fetch-plans.ts';
import { MatchFetcher, type MatchFetcherOptions, FetchPlanCache } from './match-fetcher.ts';
import { neededBodiesOf } from './needed-bodies.ts';
import { type FormerTriples, ReplacementTracker } from './replacements.ts';
import { type Seed, type SeedPlan, seedPlanOf } from './seeds.ts';
import type { JoinResult, SourceView } from './source-view.ts';

/** An entry point with its checks compiled. */
interface CompiledEntryPoint extends EntryPoint {
  readonly matches: (terms: Terms) => boolean;
  /** Whether the state has a match of the body's parent that the triple could extend. */
  readonly extendsParent: (terms: Terms, snapshot: Snapshot) => boolean;
}

/** What the chunks of one transaction's edits share. */
export interface TransactionContext {
  /** Runs some work on the cohort's triples as they were before the transaction. */
  read<Result>(work: (kept: KeptTriples) => Result): Promise<Result>;
  /** Left out for initial data, in which no triple replaces another. */
  readonly former: FormerTriples | undefined;
}

/**
 * Fetches from the source the triples that a cohort in source mode needs. It holds the fetch plans of the cohort's
 * interests, and no data. The engine calls it before it evaluates edits. The invariant: once the last triple of a
 * needed match has been added, the state has all triples of that match.
 */
export class SourceAssertion {
  /** One for each body that has no parent. Together they lead to all needed triples. */
  readonly seedPlans: readonly SeedPlan[];
  readonly #functions: CompiledExpressions;
  readonly #fetchPlans = new FetchPlanCache();
  readonly #entryPoints = new ShapeIndex<CompiledEntryPoint>();
  readonly #replaceable: CompiledEntryPoint[] = [];

  private constructor(bodies: readonly LinkedBody[], functions: CompiledExpressions) {
    this.#functions = functions;
    this.seedPlans = bodies.filter(({ parent }) => !parent).map((body) => seedPlanOf(body, this.#fetchPlans));
    const network = new Network(functions);
    for (const entryPoint of bodies.flatMap(entryPointsOf)) {
      const { step, fetchPlan, inParent } = entryPoint;
      const tests = inParent
        .filter((variable) => step.pattern.includes(variable))
        .map((variable): [number, MatchTest] => [
          step.pattern.indexOf(variable),
          network.testOf(fetchPlan.body.parent?.atoms ?? [], [variable]),
        ]);
      const entry: CompiledEntryPoint = {
        ...entryPoint,
        matches: fetchPlan.body.conditions.checkOfTriple(step),
        extendsParent: (terms, snapshot) => tests.every(([at, test]) => test([terms[at] as Term], snapshot)),
      };
      this.#entryPoints.add(shapeOf(step.pattern), entry);
      if (entry.siblingsShare) this.#replaceable.push(entry);
    }
  }

  static async create(interests: Iterable<Interest>): Promise<SourceAssertion> {
    const plans = [...new Map([...interests].map(({ digest, plan }) => [digest, plan])).values()];
    const functions = await compileExpressions(plans);
    return new SourceAssertion(
      plans.flatMap((plan) => linkedBodiesOf(neededBodiesOf(plan), functions)),
      functions,
    );
  }

  /** The needed triples that some rows of a seed lead to. */
  fromSeed({ fetchPlan, rest, avoidsJoins, join }: Seed, rows: JoinResult, source: SourceView): Promise<Set<Triple>> {
    return this.#fetchMatches({ source, avoidsJoins }, async (fetcher) => {
      if (typeof fetchPlan.start === 'string') return fetcher.follow(fetchPlan, { values: rows.values }, rest);
      const triples = rows.triples.map(termsOf).filter(fetchPlan.body.conditions.checkOfTriple(fetchPlan.start));
      const starts = join.role === 'search' ? triples : await fetcher.narrowed(fetchPlan, triples);
      return fetcher.follow(fetchPlan, { triples: starts }, rest);
    });
  }

  /**
   * Returns a function to call with each chunk of one transaction's edits, in order. It resolves to the triples of the
   * needed matches that the chunk's additions are part of. The `SourceView` must already include the chunk.
   */
  forTransaction({
    read,
    former,
  }: TransactionContext): (edits: readonly BatchedEdit[], source: SourceView) => Promise<Set<Triple>> {
    const replacements = new Map(
      former && this.#replaceable.map((entry) => [entry, new ReplacementTracker(entry, former)]),
    );
    const earlier: Terms[] = [];
    const onGone = (triple: Triple): void => {
      if (this.#replaceable.some(({ matches }) => matches(termsOf(triple)))) former?.add(triple);
    };

    return async (edits, source) => {
      const starts = new Map<CompiledEntryPoint, Terms[]>();
      const skipped: Terms[] = [];
      for (const triple of new Set(edits.flatMap((edit) => (edit.action === 'add' ? edit.triples : [])))) {
        const terms = termsOf(triple);
        for (const entry of source.isGone(triple) ? [] : this.#entryPoints.matching(terms)) {
          if (entry.matches(terms) && !starts.get(entry)?.push(terms)) starts.set(entry, [terms]);
        }
      }
      await read((kept) => {
        for (const [entry, replacement] of replacements) {
          const sorted = replacement.sort(edits, kept);
          starts.set(entry, sorted.unknown);
          for (const terms of sorted.skipped) skipped.push(terms);
        }
        const snapshot = snapshotOf(kept, earlier);
        for (const [entry, triples] of starts) {
          starts.set(
            entry,
            triples.filter((terms) => entry.extendsParent(terms, snapshot)),
          );
        }
      });

      const found = await this.#fetchMatches({ source, onGone }, (fetcher) =>
        Promise.all(
          [...starts].map(async ([{ fetchPlan, rest }, triples]) =>
            fetcher.follow(fetchPlan, { triples: await fetcher.narrowed(fetchPlan, triples) }, rest),
          ),
        ),
      );
      for (const terms of skipped) found.add(tripleOf(...terms));
      for (const triple of found) earlier.push(termsOf(triple));
      return found;
    };
  }

  /** Runs `work` with a new fetcher. After one plan has failed, the others must send no more queries. */
  async #fetchMatches(
    options: Omit<MatchFetcherOptions, 'fetchPlans' | 'functions'>,
    work: (fetcher: MatchFetcher) => Promise<unknown>,
  ): Promise<Set<Triple>> {
    let isOver = false;
    const source: SourceView = {
      ...options.source,
      ask: (join) => (isOver ? Promise.resolve({ values: [], triples: [] }) : options.source.ask(join)),
    };
    const fetcher = new MatchFetcher({ ...options, source, fetchPlans: this.#fetchPlans, functions: this.#functions });
    try {
      await work(fetcher);
      return fetcher.found;
    } finally {
      isOver = true;
    }
  }
}

/** The kept triples, and those that earlier chunks have fetched but that are not committed yet. */
function snapshotOf(kept: KeptTriples, earlier: Terms[]): Snapshot {
  const stored = currentSnapshot(kept);
  const group = new TripleGroup(earlier);
  return new Snapshot((...asked) => group.match(...asked) || stored.match(...asked), true);
}
