import type { Edit } from '@sluice/rdf';
import { termsOf } from '@sluice/rdf';
import { State } from '@sluice/store';
import { expect, onTestFinished, test } from 'vitest';
import { onUnion } from './union.ts';

const line = (name: string | number) => `<x:${name}> <x:p> "o" .`;
const edit = (action: 'add' | 'remove', holder: string, triples: string[], version?: string): Edit => ({
  action,
  holder,
  version,
  triples,
  statements: triples.length,
  malformed: [],
});
const clear = (holder: string, version?: string): Edit => ({
  action: 'clear',
  holder,
  version,
  subjects: [],
  malformed: [],
});

const keeping = (isKept: (triple: string) => boolean) => ({
  subscribersOf: (terms) => (isKept(`${terms.join(' ')} .`) ? {} : undefined),
  mayKeepVariantOf: () => false,
});

function inState(work) {
  const state = State.temporary();
  onTestFinished(() => state.close());
  return state.write((tables) =>
    work(tables, (isKept: (triple: string) => boolean = () => true) => {
      const id = tables.cohorts.create('source', '{}');
      const kept = tables.kept(id);
      const apply = (...edits: Edit[]) => {
        for (const one of edits) {
          for (const effect of onUnion(one, kept, keeping(isKept)))
            for (const triple of effect.triples) kept.triples[effect.action](termsOf(triple));
        }
        return [...kept.triples.pages()].flat();
      };
      return { id, kept, apply };
    }),
  );
}

test('a holder that is cleared lets go of everything, a bounded page at a time', () =>
  inState((_, cohort) => {
    const { apply, kept } = cohort();
    const many = Array.from({ length: 4500 }, (_, index) => line(index));
    apply(edit('add', 'a', many), edit('add', 'b', [line(7)]));
    const removals = [
      ...onUnion(
        clear('a'),
        kept,
        keeping(() => true),
      ),
    ].map(({ triples }) => triples);
    expect(removals.flat()).toEqual(many.filter((one) => one !== line(7)).sort());
    expect(removals.length).toBeGreaterThan(2);
  }));

test('only kept triples have holders', () =>
  inState((_, cohort) => {
    const { apply, kept } = cohort((triple) => triple === line(1));
    apply(edit('add', 'a', [line(1), line(2)]));
    expect([...kept.holders.pages('a')]).toEqual([[line(1)]]);
  }));

test('merged cohorts keep holders and versions, but not the holders of triples that were swept out', () =>
  inState((tables, cohort) => {
    const [from, into] = [cohort(), cohort()];
    tables.subscriptions.create({ name: 'it', cohort: into.id, interest: '', isView: false });
    for (const [{ apply, kept }, own, swept] of [
      [from, 1, 2],
      [into, 2, 1],
    ]) {
      apply(edit('add', 'a', [line(own)]), edit('add', 'stale', [line(swept)]));
      kept.triples.remove(termsOf(line(swept)));
    }
    from.apply(edit('add', 'b', [line(3)], '5'));
    tables.cohorts.merge(from.id, into.id);
    expect(into.apply(clear('b', '4'), edit('remove', 'a', [line(1), line(2)]))).toEqual([line(3)]);
    expect(into.apply(clear('b', '5'))).toEqual([]);
    expect(from.kept.holders.isHeld(line(3))).toBe(false);
  }));
