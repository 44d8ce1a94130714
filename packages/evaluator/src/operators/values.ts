import { groupBy } from '@sluice/base';
import type { ValuesAtom } from '@sluice/interests';
import type { Term } from '@sluice/rdf';
import { keyOf } from '../triples/snapshot.ts';
import { COST, type Operator } from './operator.ts';

export function valuesOperator(id: number, { variables, rows }: ValuesAtom): Operator {
  const indexes = new Map<string, Map<string, (readonly Term[])[]>>();

  function rowsBy(known: string[]): Map<string, (readonly Term[])[]> {
    const keyFor = (values: readonly Term[]) =>
      keyOf(known.map((variable) => values[variables.indexOf(variable)] as Term));
    const index = indexes.get(keyOf(known)) ?? groupBy(rows, keyFor);
    indexes.set(keyOf(known), index);
    return index;
  }

  return {
    id,
    variables,

    cost(bound) {
      const known = variables.filter((variable) => bound.has(variable));
      if (known.length === variables.length) return COST.test;
      return known.length > 0 ? rows.length / rowsBy(known).size : rows.length * COST.fromObject;
    },

    compile(layout, next) {
      const known = variables.filter((variable) => layout.bound.has(variable));
      const index = rowsBy(known);
      const readKnown = layout.listReader(known);
      const columns = variables.map((variable) => layout.column(variable));
      return (row, snapshot) =>
        index.get(keyOf(readKnown(row)))?.some((values) => {
          columns.forEach((column, position) => {
            row[column] = values[position] as Term;
          });
          return next(row, snapshot);
        }) ?? false;
    },

    candidates: () => [],
  };
}
