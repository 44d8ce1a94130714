import { isVariable, type TripleAtom, variablesOf } from '@sluice/interests';
import { RDF_NAMESPACE } from '@sluice/rdf';
import { repeatsAgree, shapeOf } from '../triples/shape-index.ts';
import { COST, isKnown, type Operator, CandidateStream, type OperatorContext, pickerOf } from './operator.ts';

const TYPE = `<${RDF_NAMESPACE}type>`;

export function tripleOperator(id: number, atom: TripleAtom, network: OperatorContext): Operator {
  const { indexes, watchers } = network;
  const { pattern } = atom;
  const [subject, predicate, object] = pattern;
  const variables = variablesOf(atom);
  const valuesOf = pickerOf(variables.map((variable) => pattern.indexOf(variable)));
  const repeats = variables.length < pattern.filter(isVariable).length;
  let stream: CandidateStream | undefined;

  const operator: Operator = {
    id,
    variables,
    pattern,

    cost(bound) {
      const known = (slot: string) => isKnown(slot, bound);
      if (known(subject)) return known(object) ? COST.test * 2 : COST.fromSubject * (known(predicate) ? 1 : 10);
      if (bound.has(object)) return predicate === TYPE ? COST.fromClass : COST.fromObject;
      if (bound.has(predicate)) return COST.fromClass * 10;
      return COST.scan * (known(object) ? 1 : 10) * (known(predicate) ? 1 : 10);
    },

    compile(layout, next) {
      if (!layout.isKnown(subject)) {
        if (layout.isKnown(object)) indexes.need('byObject', shapeOf(pattern)[1]);
        else if (layout.isKnown(predicate)) indexes.need('byPredicate', shapeOf(pattern)[1]);
      }
      const readSubject = layout.reader(subject);
      const readPredicate = layout.reader(predicate);
      const readObject = layout.reader(object);
      const [toSubject, toPredicate, toObject] = pattern.map((slot) =>
        layout.isKnown(slot) ? undefined : layout.column(slot),
      );
      return (row, snapshot) =>
        snapshot.match(readSubject(row), readPredicate(row), readObject(row), (terms) => {
          if (repeats && !repeatsAgree(pattern, terms)) return false;
          if (toSubject !== undefined) row[toSubject] = terms[0];
          if (toPredicate !== undefined) row[toPredicate] = terms[1];
          if (toObject !== undefined) row[toObject] = terms[2];
          return next(row, snapshot);
        });
    },

    candidates() {
      if (stream) return [stream];
      const changes = new CandidateStream(variables, [operator]);
      stream = changes;
      watchers.add(shapeOf(pattern), (terms, holdsIn) => {
        if (repeats && !repeatsAgree(pattern, terms)) return;
        const values = valuesOf(terms);
        if (network.mayMatter(operator, values, holdsIn)) changes.emit(values, holdsIn);
      });
      return [changes];
    },
  };
  return operator;
}
