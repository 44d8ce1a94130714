// Taking subscriptions over: claims them in the journal, and restores them from their checkpoints and journal records.
import { codeOf, groupBy, messageOf, SluiceError } from '@sluice/base';
import type { WriterParts } from '@sluice/service/cluster-support';
import type { State, Tables } from '@sluice/store';
import { type Checkpoints, withCheckpoints } from '../common/checkpoints.ts';
import { partitionOf } from '../common/definition.ts';
import { initialPointer, type Journal, type JournalPointer } from '../common/journal.ts';
import type { JournalWriter } from './journal-writer.ts';
import { RecoveredEntries } from './recovered-entries.ts';
import { type ParsedDefinition, type Restored, Restorer } from './restorer.ts';

export interface TakeoverContext extends Pick<WriterParts, 'context' | 'registry' | 'attacher'> {
  readonly journal: Journal;
  readonly journalWriter: JournalWriter;
  readonly checkpoints: Checkpoints;
  /** How many partitions the journal has. */
  readonly partitions: number;
}

/** Copies what other workers have recorded of each source's beginning, so that this one notices if a source has lost it. */
export async function copyBeginnings(state: State, checkpoints: Checkpoints): Promise<void> {
  await withCheckpoints((await checkpoints.latest()).values(), (opened) =>
    state.write((tables) => {
      for (const checkpoint of opened.values()) tables.copierFrom(checkpoint).beginnings();
    }),
  );
}

/** Returns the subscriptions' ids in this state. `apply` is called for each, inside the transaction that restores it. */
export async function takeOver(
  parts: TakeoverContext,
  incoming: readonly ParsedDefinition[],
  apply: (tables: Tables, parsed: ParsedDefinition) => void,
): Promise<number[]> {
  const { context, registry, journal, journalWriter, checkpoints, partitions } = parts;
  await copyBeginnings(context.state, checkpoints);
  const latest = await checkpoints.latest();
  const checkpointOf = ({ definition }: ParsedDefinition) => latest.get(definition.identity.id);
  const entries = new RecoveredEntries();

  async function claim(): Promise<Map<string, JournalPointer>> {
    const wanted = incoming.map((one) => {
      const { identity } = one.definition;
      const checkpoint = checkpointOf(one);
      entries.expect(identity.id, checkpoint?.entry ?? 0);
      return [checkpoint ?? initialPointer(identity), partitionOf(one.definition, partitions)] as const;
    });
    const owned = await journal.takeOver(wanted, (id, event) => entries.add(id, event));
    return new Map(owned.map((pointer) => [pointer.id, pointer]));
  }

  async function claimAndRestore(opened: ReadonlyMap<string | undefined, Tables>): Promise<number[]> {
    const pointers = await claim();
    // One transaction, because a shared graph must not be delivered to on behalf of only some of its subscriptions.
    return context.state.write(async (tables) => {
      const ids: number[] = [];
      for (const [folder, group] of groupBy(incoming, (one) => checkpointOf(one)?.folder)) {
        const restorer = new Restorer(tables, opened.get(folder), registry, entries);
        for (const one of group) {
          const pointer = pointers.get(one.definition.identity.id) as JournalPointer;
          const request = { ...one, hasGap: !!pointer.hasGap, idInCheckpoint: checkpointOf(one)?.subscription };
          const restored = ignoringIfDamaged(checkpoints, folder, () => restorer.restore(request));
          const { entry } = tables.subscriptions.get(restored.subscription);
          tables.ownerships.begin({ ...pointer, subscription: restored.subscription });
          apply(tables, one);
          resumeDelivery(parts, tables, restored, entry);
          if (pointer.hasGap) context.log('warn', { subscription: one.definition.name }, HISTORY_LOST);
          ids.push(restored.subscription);
        }
      }
      await journalWriter.read(tables, new Set([...pointers.values()].map(({ partition }) => partition)));
      return ids;
    });
  }

  const needed = incoming.flatMap((one) => checkpointOf(one) ?? []);
  return withCheckpoints(needed, claimAndRestore).finally(() => entries.close());
}

const HISTORY_LOST =
  'The journal no longer has its history. ' +
  'Its readers must download it again, and its target may hold stale triples: verify with prune.';

/** The former owner may have delivered any part of the entries between its checkpoint and `lastEntry`. */
function resumeDelivery({ attacher }: TakeoverContext, tables: Tables, restored: Restored, lastEntry: number): void {
  const { subscription, delivered, memo } = restored;
  for (const target of attacher.attachWithin(tables, [subscription])) {
    tables.deliveries.setProgress(target, subscription, delivered, lastEntry);
    if (memo !== null) tables.deliveries.setMemo(target, memo);
  }
}

/** If `work` finds the checkpoint damaged, this attempt fails and the next does without that checkpoint. */
function ignoringIfDamaged<Result>(checkpoints: Checkpoints, folder: string | undefined, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (folder === undefined || !codeOf(error)?.startsWith('SQLITE_CORRUPT')) throw error;
    checkpoints.ignore(folder, error);
    // SQLite's own error would be taken for damage to the state that is being written.
    throw new SluiceError('state-damaged', `The checkpoint in ${folder} is damaged: ${messageOf(error)}.`);
  }
}
