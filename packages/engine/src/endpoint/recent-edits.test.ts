import { expect, test } from 'vitest';
import { LAG_MS, RecentEdits } from './recent-edits.ts';

const [A, B, C] = ['<urn:a> <urn:p> <urn:x> .', '<urn:b> <urn:p> <urn:x> .', '<urn:c1> <urn:p> <urn:x> .'];
const edit = (action, triples, more = {}) => ({ action, triples, statements: 0, malformed: [], ...more });
const clear = (more) => ({ action: 'clear', subjects: [], malformed: [], ...more });

function recentOf(...edits) {
  const recent = new RecentEdits();
  edits.forEach((one, index) => recent.add(one, { position: String(index) }, index * 20_000));
  return recent;
}

/** What the endpoint will answer once it has the edits. */
function corrected(recent, answer) {
  const added = [...recent.added([undefined, '<urn:p>', '<urn:x>'])].map((terms) => `${terms.join(' ')} .`);
  return [...new Set([...answer.filter((triple) => !recent.isGone(triple)), ...added])].sort();
}

test('a triple stays while another holder has it, or when its holder only lets go', () => {
  const [one, two] = [{ holder: 'one' }, { holder: 'two' }];
  const edits = [edit('add', [A, B], one), edit('add', [A], two), edit('remove', [C], { ...one, staying: true })];
  expect(corrected(recentOf(...edits, edit('remove', [A, B], one)), [B])).toEqual([A, C]);
  expect(corrected(recentOf(...edits, clear(one)), [B])).toEqual([A, C]);
  expect(corrected(recentOf(...edits, clear(one), clear(two)), [A])).toEqual([C]);
});

test('clearing hides what the endpoint has, but not what is added afterwards', () => {
  const clearing = clear({ holder: 'one', subjects: ['<urn:a>'], presumed: ['<urn:c'] });
  expect(corrected(recentOf(clearing), [A, B, C])).toEqual([B]);
  expect(corrected(recentOf(clearing, edit('add', [A, C])), [])).toEqual([A, C]);
});

test('a version that comes late is ignored', () => {
  const at = (version) => ({ holder: 'one', version });
  expect(corrected(recentOf(edit('add', [A], at('2')), clear(at('1')), edit('add', [B], at('1'))), [])).toEqual([A]);
});

test('edits expire oldest first, and take their stretch of the feed with them', () => {
  const recent = recentOf(edit('add', [A, B]), clear({ subjects: ['<urn:c1>'] }), edit('add', [B]));
  expect(recent.segments).toEqual([
    { since: { position: '0' }, time: 20_000 },
    { since: { position: '2' }, time: 40_000 },
  ]);
  recent.expire(LAG_MS + 1);
  expect(corrected(recent, [C])).toEqual([B]);
  recent.expire(LAG_MS + 20_001);
  expect(corrected(recent, [C])).toEqual([B, C]);
  expect(recent.segments).toEqual([{ since: { position: '2' }, time: 40_000 }]);
});
