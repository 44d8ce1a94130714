// A view that cannot be kept incrementally is evaluated from scratch over its kept triples. This is the folder's entry.
import { blankNode, fromRdfJs, isIri, isLiteral, tripleOf, type Triple } from '@sluice/rdf';
import { createHash } from 'node:crypto';
import type { ConstructQuery, Triple as TriplePattern } from 'sparqljs';
import { NO_BINDINGS, type Slot, type Solution } from './solutions.ts';

/** The view's triples. They do not depend on the order of `triples`: term order settles every choice. */
export async function reevaluate(
  query: ConstructQuery,
  triples: Iterable<Triple>,
  guard = (work: () => Set<Triple>) => work(),
): Promise<Set<Triple>> {
  // Read before the first `await`, while the caller's transaction is certain to be open.
  const kept = [...triples];
  const [{ basicPatternsOver }, { queryOf }] = await Promise.all([import('./basic-pattern.ts'), import('./query.ts')]);
  const solutionsFor = await queryOf(query, { basicPattern: basicPatternsOver(kept), base: query.base });
  return guard(() => instantiate(query.template ?? [], solutionsFor(NO_BINDINGS)));
}

const hash = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 32);

/** A blank node is identified by its number in the template. */
type TemplateSlot = Slot | { readonly blank: number };

function instantiate(template: readonly TriplePattern[], solutions: readonly Solution[]): Set<Triple> {
  // The parser's labels for `[]` depend on what it has parsed before, so blank nodes go by their order of appearance.
  const labels: string[] = [];
  const slotOf = (term: TriplePattern[keyof TriplePattern]): TemplateSlot => {
    if (!('termType' in term)) throw new TypeError('A template has no paths');
    if (term.termType === 'Variable') return { variable: term.value };
    if (term.termType !== 'BlankNode') return { term: fromRdfJs(term) };
    if (!labels.includes(term.value)) labels.push(term.value);
    return { blank: labels.indexOf(term.value) };
  };
  const rows = template.map(({ subject, predicate, object }) => [subject, predicate, object].map(slotOf));
  const nameOf = labels.length > 0 ? solutionNamer(hash(JSON.stringify(rows))) : () => '';

  const view = new Set<Triple>();
  for (const solution of solutions) {
    const name = nameOf(solution);
    const fill = (slot: TemplateSlot) =>
      'term' in slot ? slot.term : 'blank' in slot ? blankNode(`v${name}_${slot.blank}`) : solution.get(slot.variable);
    for (const row of rows) {
      const [subject, predicate, object] = row.map(fill);
      if (subject && !isLiteral(subject) && predicate && isIri(predicate) && object) {
        view.add(tripleOf(subject, predicate, object));
      }
    }
  }
  return view;
}

/** Names a solution by its content, so its blank nodes are stable. Equal solutions are told apart by a counter. */
function solutionNamer(template: string): (solution: Solution) => string {
  const counts = new Map<string, number>();
  return (solution) => {
    const spelling = [...solution]
      .map(([variable, term]) => `${variable} ${term}`)
      .sort()
      .join('\n');
    const count = counts.get(spelling) ?? 0;
    counts.set(spelling, count + 1);
    return hash(`${template} ${count} ${spelling}`);
  };
}
