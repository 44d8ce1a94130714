import { fromRdfJs, type Term } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { type Formula, join, type Pattern } from './algebra.ts';
import { type Path, stepsOf, type Variable } from './plan.ts';

type PathSyntax = Sparql.IriTerm | Sparql.PropertyPath;

/** Pushes every `^` down to the single steps. */
export function pathOf(syntax: PathSyntax, inverse = false): Path {
  if ('termType' in syntax) return { kind: 'link', predicate: fromRdfJs(syntax), inverse };
  // sparqljs gives `!()` as a list in a list.
  const items = (syntax.items as (PathSyntax | PathSyntax[])[]).flat();
  if (syntax.pathType === '!') return negatedSet(items, inverse);
  const paths = items.map((item) => pathOf(item, inverse !== (syntax.pathType === '^')));
  if (syntax.pathType === '/') return { kind: 'sequence', paths: inverse ? paths.reverse() : paths };
  if (syntax.pathType === '|') return { kind: 'alternative', paths };
  const path = paths[0] as Path;
  return syntax.pathType === '^' ? path : { kind: syntax.pathType, path };
}

function negatedSet(items: PathSyntax[], inverse: boolean): Path {
  const links = items.flatMap((item) => stepsOf(pathOf(item))).filter((step) => step.kind === 'link');
  const paths = [false, true].flatMap((backwards): Path[] => {
    const except = links.filter((link) => link.inverse === backwards).map((link) => link.predicate);
    const applies = except.length > 0 || (links.length === 0 && !backwards);
    return applies ? [{ kind: 'other', except, inverse: inverse !== backwards }] : [];
  });
  return paths.length === 1 ? (paths[0] as Path) : { kind: 'alternative', paths };
}

export const noneOf = (variable: Variable, terms: readonly Term[]): Formula => ({
  kind: 'operator',
  operator: 'notin',
  operands: [{ kind: 'variable', variable }, ...terms.map((term): Formula => ({ kind: 'term', term }))],
});

/** Sequences become joins and alternatives unions, as in SPARQL. Only repetition needs a walk. */
export function pathPattern(from: Variable | Term, path: Path, to: Variable | Term, fresh: () => Variable): Pattern {
  const step = (predicate: Variable | Term, inverse: boolean): Pattern => ({
    kind: 'triple',
    pattern: inverse ? [to, predicate, from] : [from, predicate, to],
  });
  const walk = (unrolled: Pattern): Pattern => ({ kind: 'path', walk: { kind: 'walk', from, path, to }, unrolled });

  switch (path.kind) {
    case 'link':
      return step(path.predicate, path.inverse);
    case 'other': {
      const predicate = fresh();
      return walk({ kind: 'filter', inner: step(predicate, path.inverse), filters: [noneOf(predicate, path.except)] });
    }
    case 'alternative':
      return { kind: 'union', parts: path.paths.map((choice) => pathPattern(from, choice, to, fresh)) };
    case 'sequence': {
      const parts: Pattern[] = [];
      let start = from;
      for (const [index, part] of path.paths.entries()) {
        const end = index === path.paths.length - 1 ? to : fresh();
        parts.push(pathPattern(start, part, end, fresh));
        start = end;
      }
      return join(...parts);
    }
    case '?':
      return walk(pathPattern(from, path.path, to, fresh));
    default: {
      // A triple is on a walk along P* or P+ if it is in one repetition of P, with any number of others before and
      // after.
      const before = fresh();
      const after = fresh();
      const repetitions = (start: Variable | Term, end: Variable | Term): Pattern => ({
        kind: 'path',
        walk: { kind: 'walk', from: start, path: { kind: '*', path: path.path }, to: end },
      });
      return walk(
        join(repetitions(from, before), pathPattern(before, path.path, after, fresh), repetitions(after, to)),
      );
    }
  }
}
