import { Propagator, type PropagatorOptions, type TargetAddress, targetStatus } from '@sluice/propagator';
import { State } from '@sluice/store';
import { onTestFinished } from 'vitest';

export const typed = (value: string, type: string) => `"${value}"^^<http://www.w3.org/2001/XMLSchema#${type}>`;

/** A triple about one fixed subject and predicate. */
export const valued = (object: string) => `<http://example.org/s> <http://example.org/p> ${object} .`;

export const numbered = (count: number, from = 0) =>
  Array.from(
    { length: count },
    (_, n) => `<http://example.org/s${(from + n) >> 2}> <http://example.org/p> "${from + n}"@en .`,
  );

/** A state whose replicas a test changes by hand, in the evaluator's place. It is closed when the test ends. */
export function replicasByHand(options: PropagatorOptions = {}, state = State.temporary()) {
  const ids = new Map<string, number>();
  const expected = new Map<string, Set<string>>();
  const warnings: string[] = [];
  const open = (more: PropagatorOptions = {}) =>
    new Propagator(state, { onWarning: (message) => warnings.push(message), ...options, ...more });
  let propagator = open();
  onTestFinished(async () => {
    await propagator.close();
    state.close();
  });

  async function idOf(name: string, source = 'source') {
    if (!ids.has(name)) {
      const id = await state.write(({ cohorts, subscriptions }) =>
        subscriptions.create({ name, cohort: cohorts.create(source, '{}'), interest: '', isView: true }),
      );
      ids.set(name, id);
      expected.set(name, new Set());
    }
    return ids.get(name) as number;
  }

  return {
    state,
    warnings,
    idOf,
    deliverPending: () => propagator.deliverPending(),
    finish: () => propagator.finish(),
    /** As a new process would: with nothing but the state. */
    async restart(more?: PropagatorOptions) {
      await propagator.close();
      propagator = open(more);
    },
    async attach(address: TargetAddress, names = ['main']) {
      const subscriptions = [];
      for (const name of names) subscriptions.push(await idOf(name));
      await propagator.attach(subscriptions, address);
    },
    /** Makes one log entry, out of what really changes. */
    async change({ removed = [], added = [] }: { removed?: string[]; added?: string[] }, name = 'main') {
      const id = await idOf(name);
      await state.write(({ replicas, log }) => {
        const change = {
          removed: removed.filter((triple) => !added.includes(triple) && replicas.retract(id, triple, '')),
          added: added.filter((triple) => replicas.derive(id, triple, '')),
        };
        log.append(id, null, change.removed.length + change.added.length > 0 ? [change] : []);
      });
      for (const triple of removed) expected.get(name)?.delete(triple);
      for (const triple of added) expected.get(name)?.add(triple);
    },
    expected: () => [...new Set([...expected.values()].flatMap((triples) => [...triples]))].sort(),
    status: async (name = 'main') => state.read(async (tables) => targetStatus(tables, ids.get(name) as number)),
    /** Drops every log entry that no target needs. */
    pruneLog: () => state.write(({ log }) => log.prune(Infinity, 1e9)),
  };
}

export type ReplicasByHand = ReturnType<typeof replicasByHand>;
