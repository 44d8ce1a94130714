import type { Feed } from '@sluice/changesets';
import type { SourceAssertion } from '@sluice/evaluator';
import { digestOf } from '@sluice/interests';
import type { Edit, Place, Shape, Triple } from '@sluice/rdf';
import type { Cohort } from '@sluice/store';
import type { Evaluation, Observer, Part } from '../evaluation.ts';
import { type Notes, notesOf } from './notes.ts';
import type { SourceEndpoint } from './source-endpoint.ts';

export const additionOf = (triples: Iterable<Triple>): Edit => ({
  action: 'add',
  triples: [...triples],
  statements: 0,
  malformed: [],
});

const covers = (wide: Shape, narrow: Shape): boolean =>
  wide.every((term, position) => term === undefined || term === narrow[position]);

/** The shapes are distinct. */
const widestOf = (shapes: readonly Shape[]): Shape[] =>
  shapes.filter((shape) => !shapes.some((other) => other !== shape && covers(other, shape)));

interface Fetch {
  readonly endpoint: SourceEndpoint;
  /** There if only the replicas are kept. */
  readonly assertion: SourceAssertion | undefined;
  readonly feed: Feed | undefined;
  readonly after: Place | undefined;
  onProgress(triples: number): void;
}

/**
 * Takes a cohort's initial data from the endpoint, a page to a commit. The feed's place is noted first: replaying from
 * there gives each triple that changed meanwhile its last word, whichever state the endpoint showed.
 */
export async function fetchFirst(
  evaluation: Evaluation,
  cohort: Cohort,
  fetch: Fetch,
  observer: Observer,
): Promise<void> {
  const { endpoint, assertion, feed, after } = fetch;
  const shapes = widestOf(assertion?.seeds ?? evaluation.wanted);
  const of = digestOf([cohort.origin, cohort.roster, shapes]);
  const earlier = notesOf(cohort).fetch;
  const isResumed = earlier?.of === of;
  const start = isResumed ? earlier : { of, place: after ?? (await feed?.recent?.()), shape: 0, from: 0 };

  async function* parts(): AsyncGenerator<Part> {
    let fetched = 0;
    const partOf = (triples: Iterable<Triple>, shape: number, from: number): Part => ({
      edits: [additionOf(triples)],
      notes: JSON.stringify({ fetch: { ...start, shape, from } } satisfies Notes),
    });
    // These come first: an OPTIONAL's triples are kept only once those that they hang on are in.
    if (assertion && !isResumed) yield partOf(await assertion.unseeded(endpoint.lookUp), 0, 0);
    for (const [number, shape] of shapes.entries()) {
      if (number < start.shape) continue;
      for await (const { triples, next } of endpoint.pages(shape, number === start.shape ? start.from : 0)) {
        const kept = assertion ? await assertion.using(triples, endpoint.lookUp) : triples;
        yield next === undefined ? partOf(kept, number + 1, 0) : partOf(kept, number, next);
        fetch.onProgress((fetched += triples.length));
      }
    }
  }
  await evaluation.loadParts(parts(), start.place, isResumed, observer);
}
