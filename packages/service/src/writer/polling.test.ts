import { CohortRunner, merge, originText } from '@sluice/engine';
import { PolledFeed } from '@sluice/polling';
import { State } from '@sluice/store';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scriptedDocuments, SOURCE } from '../../../../test/support/scripted-documents.ts';

const SEED = Number(process.env.SLUICE_TEST_SEED ?? 8);
const CASES = Number(process.env.SLUICE_TEST_CASES ?? 15);
const URLS = ['a.test/1', 'a.test/2', 'b.test/1', 'c.test/1', 'c.test/2'].map((rest) => `http://${rest}`);

const having = (source: string[], predicate: string) => source.filter((one) => one.includes(` <urn:${predicate}> `));
const meet = (first: string, second: string) => first.split(' ')[2] === second.split(' ')[0];

/** Each with its meaning in plain set logic. */
const INTERESTS: [string, (source: string[]) => string[]][] = [
  ['SELECT * { ?s ?p ?o }', (source) => source],
  ['SELECT * { ?s <urn:q> ?o }', (source) => having(source, 'q')],
  [
    'SELECT * { ?x <urn:p> ?y . ?y <urn:q> ?z }',
    (source) => having(source, 'p').flatMap((p) => having(source, 'q').flatMap((q) => (meet(p, q) ? [p, q] : []))),
  ],
];

const node = fc.constantFrom('<urn:a>', '<urn:b>', '<urn:c>');
const triple = fc.tuple(node, fc.constantFrom('<urn:p>', '<urn:q>'), node).map((terms) => `${terms.join(' ')} .`);
const document = fc.record({
  triples: fc.array(triple, { maxLength: 6 }),
  fault: fc.option(fc.constantFrom('failed', 'missing', 'missing', 'gone', 'postponed'), { nil: undefined, freq: 2 }),
  server: fc.constantFrom('honest', 'honest', 'lying', 'deaf'),
});
const step = fc.record({
  edits: fc.array(fc.tuple(fc.constantFrom(...URLS), fc.option(document, { freq: 8 })), { minLength: 1, maxLength: 4 }),
  mishap: fc.constantFrom('none', 'none', 'none', 'none', 'restart', 'stop', 'rollback'),
  action: fc.constantFrom('none', 'none', 'none', 'subscribe', 'suspend', 'merge', 'snapshot'),
  interest: fc.nat(INTERESTS.length - 1),
});
const budget = fc.constantFrom({ share: 1 }, { share: 0.5 }, { amount: 5 });

const sorted = (triples: Iterable<string>) => [...new Set(triples)].sort();

async function run(state: State, steps, budget, retentionMs: number) {
  const web = scriptedDocuments(state);
  const source = { isConfigured: true, open: async () => new PolledFeed(state, SOURCE) };
  const context = { state, source, knownInterests: () => [], warn() {} };
  const pace = { weight: 1e6, allowanceMs: 60_000, async rest() {}, onTransaction() {} };
  const subscriptions = new Map<number, (source: string[]) => string[]>();
  const snapshots = [];
  let runners: CohortRunner[] = [];
  let suspended: CohortRunner | undefined;

  // The oracle: the last good copy of each document, from the answers that were given.
  let copies = new Map<string, { triples: readonly string[]; missing: number }>();
  const union = () => sorted([...copies.values()].flatMap(({ triples }) => triples));
  function takeAnswers() {
    for (const { url, outcome, triples } of web.answers.splice(0)) {
      const { triples: last = [], missing = 0 } = copies.get(url) ?? {};
      if (outcome === 'triples') copies.set(url, { triples, missing: 0 });
      if (outcome === 'not-modified') copies.set(url, { triples: last, missing: 0 });
      if (outcome === 'missing') copies.set(url, { triples: missing >= 1 ? [] : last, missing: missing + 1 });
      if (outcome === 'gone') copies.delete(url);
    }
  }

  async function subscribe(interest: number) {
    const [text, meaning] = INTERESTS[interest];
    await state.write((tables) => {
      const cohort = tables.cohorts.create(SOURCE, originText({ initial: [] }));
      subscriptions.set(
        tables.subscriptions.create({ name: `s${cohort}`, cohort, interest: text, isView: false }),
        meaning,
      );
      runners.push(new CohortRunner(context, cohort, { observerFor: () => ({ pace }) }));
    });
  }
  const setStatus = (runner: CohortRunner, status) =>
    state.write(({ cohorts }) => cohorts.setStatus(runner.cohort, status));
  async function check() {
    for (const runner of runners) if (runner !== suspended) await runner.advance();
    await state.read(({ replicas, subscriptions: all }) => {
      for (const [id, meaning] of subscriptions) {
        if (all.get(id).cohort === suspended?.cohort) continue;
        expect([...replicas.pages(id)].flat()).toEqual(sorted(meaning(union())));
      }
    });
  }

  let isDiskFull = false;
  let stopping: AbortController;
  const start = () =>
    web.poller({
      ...{ budget, retentionMs, signal: (stopping = new AbortController()).signal },
      adapt: (documents) => {
        const refresh = documents.refresh.bind(documents);
        const fail = () => expect.unreachable('The disk is full');
        documents.refresh = (...epochNumber) =>
          refresh(...epochNumber).then((one) => (one && isDiskFull ? { ...one, write: fail } : one));
        return documents;
      },
    });
  let poller = start();
  await subscribe(0);
  await subscribe(2);

  for (const [number, { edits, mishap, action, interest }] of steps.entries()) {
    for (const [url, content] of edits) void (content ? web.documents.set(url, content) : web.documents.delete(url));
    copies = new Map([...copies].filter(([url]) => web.documents.has(url)));
    isDiskFull = mishap === 'rollback';
    web.onRequest = () => mishap === 'stop' && web.answers.length > 0 && stopping.abort();
    await poller.round().catch((error) => expect(stopping.signal.aborted || isDiskFull, error.stack).toBe(true));
    if (isDiskFull) web.answers.length = 0;
    takeAnswers();
    if (mishap === 'restart' || mishap === 'stop') poller = start();

    if (action === 'subscribe') await subscribe(interest);
    // It stays suspended for long enough to fall behind the recent changesets.
    if (action === 'suspend' && (!suspended || number > 40)) {
      const next = suspended ? undefined : runners.at(-1);
      await setStatus(next ?? suspended, next ? 'suspended' : 'shared');
      suspended = next;
    }
    await check();
    const [elder, younger] = runners.filter((runner) => runner !== suspended);
    if (action === 'merge' && younger) {
      expect(await merge(state, younger, elder)).toBe(true);
      runners = runners.filter((runner) => runner !== younger);
    }
    if (action === 'snapshot')
      snapshots.push({ ...(await new PolledFeed(state, SOURCE).present()), union: union(), number });
    // Copies that are read some rounds after their place was taken are still those of that place.
    if (snapshots[0]?.number === number - 3) {
      const { edits: late, union: then } = snapshots.shift();
      const triples = [];
      for await (const edit of late) triples.push(...edit.triples);
      expect(sorted(triples)).toEqual(then);
    }
  }
  if (suspended) await setStatus(suspended, 'shared');
  suspended = undefined;
  await check();
}

test('through faults, restarts and late or suspended subscriptions, replicas follow the union of the last good copies', async () => {
  const steps = fc.array(step, { minLength: 1, maxLength: 60, size: 'max' });
  const property = fc.asyncProperty(steps, budget, fc.constantFrom(-1, 864e5), async (...drawn) => {
    const state = State.temporary();
    await run(state, ...drawn).finally(() => state.close());
  });
  await fc.assert(property, { seed: SEED, numRuns: CASES });
});
