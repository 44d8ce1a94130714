/** Sluice's side: applies a feed, and tells what the state holds. */
import { openEvaluation, potentialTriples } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import type { Changeset } from '@sluice/rdf';
import { State } from '@sluice/store';
import type { Edit } from './feeds.ts';
import { line } from './query.ts';

/** Making a state takes longer than most cases do, so they share one for a while. */
const COHORTS_PER_STATE = 100;

let state: State | undefined;
let cohorts = 0;

export function closeState() {
  state?.close();
  state = undefined;
}

export function nextState() {
  if (cohorts++ % COHORTS_PER_STATE === 0) closeState();
  return (state ??= State.temporary());
}

function changesetOf(edits: Edit[], position: number): Changeset {
  return {
    position: String(position),
    edits: edits.map((edit) =>
      edit.action === 'clear'
        ? { ...edit, malformed: [] }
        : { action: edit.action, triples: edit.triples.map(line), statements: edit.triples.length, malformed: [] },
    ),
  };
}

async function holdingsOf(tables, name: string, interest: Interest, afterEntry: number) {
  const subscription = tables.subscriptions.named(name);
  const potential: string[] = [];
  for await (const page of potentialTriples(tables, subscription, interest)) potential.push(...page);
  const entries = tables.log.entries(subscription.id, afterEntry).map((entry) => {
    const pieces = [...tables.log.pieces(subscription.id, entry.entry)];
    return { entry, removed: pieces.flatMap(({ removed }) => removed), added: pieces.flatMap(({ added }) => added) };
  });
  const replica: string[] = [...tables.replicas.pages(subscription.id)].flat();
  return { subscription, replica: replica.sort(), potential: potential.sort(), entries };
}

export type Holdings = Awaited<ReturnType<typeof holdingsOf>>;

/** A new cohort of these interests. Its changesets are numbered from 1. */
export async function follow(texts: string[], state: State) {
  const source = `source${crypto.randomUUID()}`;
  const names = texts.map((_, index) => `${source}-${index}`);
  const newestEntries = texts.map(() => 0);
  let interests: Map<string, Interest>;
  const open = () => {
    interests = new Map(texts.map((text, index) => [names[index], Interest.parse(text)]));
    return openEvaluation(state, { source, origin: '{}', interests });
  };
  let evaluation = await open();
  let position = 0;
  return {
    async reopen() {
      evaluation = await open();
    },
    /** Returns what each subscription then holds, with the log entries that are new. */
    async apply(changesets: Edit[][], backlog = 0) {
      const empty = Array.from({ length: backlog }, (_, index) => changesetOf([], position + (index + 1) / 1000));
      await evaluation.apply([...empty, ...changesets.map((edits) => changesetOf(edits, ++position))]);
      return state.read(async (tables) => {
        const all: Holdings[] = [];
        for (const [index, name] of names.entries()) {
          all.push(await holdingsOf(tables, name, interests.get(name), newestEntries[index]));
          newestEntries[index] = all[index].subscription.entry;
        }
        return all;
      });
    },
  };
}
