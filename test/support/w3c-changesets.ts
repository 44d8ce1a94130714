import { iri, isLiteral, literal, termsOf, tripleOf, type Changeset, type Triple } from '@sluice/rdf';
import { createHash } from 'node:crypto';

/** Numbers from 0 up to 1, the same for the same seed. */
function randomFrom(seed: string): () => number {
  let drawn = 0;
  return () => createHash('sha256').update(`${seed} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
}

/**
 * Changesets that end at exactly `data`. On the way, some of its triples leave and return, and noise comes and goes.
 * The noise is made of the data's own terms, so that it joins with them.
 */
export function changesetsEndingAt(data: readonly Triple[], seed: string): Changeset[] {
  const random = randomFrom(seed);
  const pick = (terms) => terms[Math.floor(random() * terms.length)];
  const edges = [...data.map(termsOf), [iri('urn:noise:node'), iri('urn:noise:link'), literal('noise')]];
  const nodes = edges.flatMap(([subject, , object]) => [subject, object]);
  const subjects = nodes.filter((node) => !isLiteral(node));
  const noise = new Set(
    edges.flatMap(([subject, predicate]) => [
      tripleOf(subject, predicate, pick(nodes)),
      tripleOf(pick(subjects), predicate, pick(nodes)),
    ]),
  );
  for (const triple of data) noise.delete(triple);

  const history = (triple: Triple, actions: string[]) => {
    const times = actions.map(random).sort((earlier, later) => earlier - later);
    return actions.map((action, index) => ({ time: times[index], action, triple }));
  };
  const events = [
    ...data.flatMap((triple) => history(triple, random() < 0.3 ? ['add', 'remove', 'add'] : ['add'])),
    ...[...noise].flatMap((triple) => history(triple, ['add', 'remove'])),
  ].sort((one, other) => one.time - other.time);

  const count = 4 + Math.floor(random() * 8);
  return Array.from({ length: count }, (_, index) => ({
    position: String(index),
    edits: events
      .filter(({ time }) => Math.floor(time * count) === index)
      .map(({ action, triple }) => ({ action, triples: [triple], statements: 1, malformed: [] })),
  }));
}
