// A basic graph pattern is the join of its paths and of its connected sets of triple patterns.
import type * as RDF from '@rdfjs/types';
import { groupBy } from '@sluice/base';
import { fromRdfJs, type Term, type Triple } from '@sluice/rdf';
import type { Triple as TriplePattern } from 'sparqljs';
import { matcherOver, type Matcher, type Pattern } from './matching.ts';
import { graphOf, matchesOffGraph, walkOf, type Graph, type Path } from './paths.ts';
import { indexOf, isVariable, merge, only, type CompatibleSolutions, type Slot, type Solution } from './solutions.ts';

interface JoinOperand {
  /** If any of these slots is bound, the operand's matches need not be listed in full. */
  readonly slots: readonly Slot[];
  readonly extensions: (solution: Solution, given: Solution) => Solution[];
}

/** A blank node is a variable that no solution shows. No SPARQL variable has a hyphen. */
const HIDDEN = 'hidden-';

function slotOf(term: RDF.Term): Slot {
  if (term.termType === 'BlankNode') return { variable: HIDDEN + term.value };
  return term.termType === 'Variable' ? { variable: term.value } : { term: fromRdfJs(term) };
}

const variablesIn = (slots: readonly Slot[]): string[] => slots.filter(isVariable).map((slot) => slot.variable);

const termAt = (slot: Slot, solution: Solution) => (isVariable(slot) ? solution.get(slot.variable) : slot.term);

export function basicPatternsOver(
  triples: readonly Triple[],
): (patterns: readonly TriplePattern[]) => Promise<CompatibleSolutions> {
  let match: Matcher | undefined;
  let graph: Graph | undefined;
  return async (patterns) => {
    const plain: Pattern[] = [];
    const paths: JoinOperand[] = [];
    for (const { subject, predicate, object } of patterns) {
      if ('termType' in predicate) {
        plain.push([slotOf(subject), slotOf(predicate), slotOf(object)]);
      } else {
        graph ??= graphOf(triples);
        paths.push(pathPart(slotOf(subject), predicate, slotOf(object), graph));
      }
    }
    const parts: JoinOperand[] = [];
    for (const connected of connectedSets(plain)) {
      match ??= matcherOver(triples);
      const compatible = indexOf(await match(connected));
      parts.push({
        slots: connected.flat().filter(isVariable),
        extensions: (solution) => compatible(solution).map((other) => merge(solution, other)),
      });
    }
    parts.push(...paths);
    const shown = variablesIn(parts.flatMap((part) => part.slots)).filter((name) => !name.startsWith(HIDDEN));
    return (solution, given) => join(parts, only(solution, shown), given).map((found) => only(found, shown));
  };
}

function connectedSets(patterns: readonly Pattern[]): Pattern[][] {
  return patterns.reduce<Pattern[][]>((sets, pattern) => {
    const variables = variablesIn(pattern);
    const touches = (set: Pattern[]) => variablesIn(set.flat()).some((variable) => variables.includes(variable));
    return [...sets.filter((set) => !touches(set)), [...sets.filter(touches).flat(), pattern]];
  }, []);
}

function join(parts: readonly JoinOperand[], solution: Solution, given: Solution): Solution[] {
  const next = parts.find((part) => part.slots.some((slot) => termAt(slot, solution))) ?? parts[0];
  if (!next) return [solution];
  const rest = parts.filter((part) => part !== next);
  const extensions = next.extensions(solution, given);
  return rest.length === 0 ? extensions : extensions.flatMap((extension) => join(rest, extension, given));
}

function pathPart(subject: Slot, path: Path, object: Slot, graph: Graph): JoinOperand {
  const forwards = walkOf(path, graph, false);
  const backwards = walkOf(path, graph, true);
  // The path is walked once from its constant end. Walking from each value of the other end would be quadratic.
  const constant = isVariable(subject) ? object : subject;
  const fromConstant = isVariable(subject) ? backwards : forwards;
  let arrivals: Map<Term, Term[]> | undefined;
  const bind = (solution: Solution, slot: Slot, term: Term): Solution[] => {
    const known = termAt(slot, solution);
    if (known !== undefined || !isVariable(slot)) return known === term ? [solution] : [];
    return [new Map(solution).set(slot.variable, term)];
  };
  return {
    slots: [subject, object],
    extensions: (solution, given) => {
      const start = termAt(subject, solution);
      const end = termAt(object, solution);
      const absentTerm = [start, end].find((term) => term && !graph.nodes.has(term));
      if (absentTerm) {
        const length = matchesOffGraph(path, Boolean(termAt(subject, given)), Boolean(termAt(object, given)));
        const matches = bind(solution, subject, absentTerm).flatMap((begun) => bind(begun, object, absentTerm));
        return Array.from({ length }, () => matches).flat();
      }
      if (start && end && !isVariable(constant)) {
        arrivals ??= groupBy(fromConstant(constant.term), (node) => node);
        return (arrivals.get(isVariable(subject) ? start : end) ?? []).map(() => solution);
      }
      if (end && !start) return backwards(end).flatMap((node) => bind(solution, subject, node));
      return (start ? [start] : [...graph.nodes]).flatMap((from) =>
        bind(solution, subject, from).flatMap((begun) => forwards(from).flatMap((node) => bind(begun, object, node))),
      );
    },
  };
}
