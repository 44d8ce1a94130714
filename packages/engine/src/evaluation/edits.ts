// Ways to take a changeset's edits, which may be more than memory holds.
import { EDITS_IN_MEMORY, weightOf } from '@sluice/evaluator';
import { canonicalTriple, type Changeset, type Edit, type Literals, type Malformed } from '@sluice/rdf';
import type { Lookahead } from './lookahead.ts';

export type Edits = Changeset['edits'];

/** What a transaction's edits are. Those of a `batch` are in memory, so the state's writer is free while they wait. */
export type EditsKind = 'initial' | 'batch' | 'streamed';

/** The weight of the edits that, in source mode, are looked up together: about 10,000 triples. */
export const SLICE_WEIGHT = 2_000_000;

/** Reads edits while they fit in memory. `rest` is there if they did not. */
export async function readAhead(edits: Edits): Promise<{ read: Edit[]; weight: number; rest?: AsyncIterable<Edit> }> {
  const rest = (async function* () {
    yield* edits;
  })();
  const read: Edit[] = [];
  for (let weight = 0; ;) {
    const next = await rest.next();
    if (next.done) return { read, weight };
    read.push(next.value);
    weight += weightOf(next.value);
    if (weight > EDITS_IN_MEMORY / 2) return { read, weight, rest };
  }
}

export async function* concatenated(first: Edit[], rest: AsyncIterable<Edit>): AsyncGenerator<Edit> {
  yield* first.splice(0);
  yield* rest;
}

/** The edits with their literals as the cohort keeps them. */
export function spelled(edits: Edits, literals: Literals | undefined): Edits {
  if (literals !== 'value') return edits;
  return (async function* () {
    for await (const edit of edits) {
      yield edit.action === 'clear' ? edit : { ...edit, triples: edit.triples.map(canonicalTriple) };
    }
  })();
}

export async function* counted(
  edits: Edits,
  read: { removed: number; added: number; malformed: number },
  observer: { readonly signal?: AbortSignal; onMalformed?(line: Malformed): void },
): AsyncGenerator<Edit> {
  for await (const edit of edits) {
    observer.signal?.throwIfAborted();
    if (edit.action !== 'clear') read[edit.action === 'add' ? 'added' : 'removed'] += edit.statements;
    read.malformed += edit.malformed.length;
    for (const line of edit.malformed) observer.onMalformed?.(line);
    yield edit;
  }
}

/** Each slice ends with the edit that brings it to `weight`. */
export async function* slicesOf(edits: Edits, weight: number): AsyncGenerator<Edit[]> {
  let slice: Edit[] = [];
  let sum = 0;
  for await (const edit of edits) {
    slice.push(edit);
    sum += weightOf(edit);
    if (sum < weight) continue;
    yield slice;
    slice = [];
    sum = 0;
  }
  if (slice.length > 0) yield slice;
}

/** The edits that come within `ms` of the first call to `next`, up to the one that brings them to `maxWeight`. */
export async function* takenWithin(edits: Lookahead<Edit>, ms: number, maxWeight = Infinity): AsyncGenerator<Edit> {
  const deadline = performance.now() + ms;
  let weight = 0;
  for (let left = ms; left > 0 && weight < maxWeight; left = deadline - performance.now()) {
    const edit = await edits.peek(left);
    if (!edit) return;
    edits.take();
    if (maxWeight < Infinity) weight += weightOf(edit);
    yield edit;
  }
}

export async function collected(edits: AsyncIterable<Edit>): Promise<Edit[]> {
  const all: Edit[] = [];
  for await (const edit of edits) all.push(edit);
  return all;
}
