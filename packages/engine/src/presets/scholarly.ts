import { constantsOf, type Interest } from '@sluice/interests';

/** An instance of one of these is in the scholarly graph, by version 2 of the query service's subgraph definitions. */
const CLASSES = [
  187685, 580922, 798134, 815382, 1266946, 1348305, 1385450, 1402850, 1414362, 1504425, 1884156, 1907875, 2782326,
  7316896, 7318358, 10885494, 13442814, 15706459, 18918145, 23927052, 30749496, 45182324, 46629343, 51282711, 51282918,
  51282999, 51283053, 51283092, 51283145, 51283181, 51283199, 51283219, 51283362, 54670950, 58897583, 59387148,
  70471362, 82969330, 91901000, 92998777, 100328456, 106276531, 110716513, 111475835, 111475860, 111476177, 112585758,
  114613919, 118114827,
];
/** The type of a scholarly work also puts an item there. The others are its DOI, PubMed and PMC ids, and what it cites. */
const PROPERTIES = [13046, 356, 698, 932, 2860];

const SCHOLARLY = new RegExp(
  `^<http://www\\.wikidata\\.org/(entity/Q(${CLASSES.join('|')})|prop/(direct/|statement/)?P(${PROPERTIES.join('|')}))>$`,
);

/** For an interest that is kept from the main graph. */
export function scholarlyWarning(name: string, { plan, formatter }: Interest): string | undefined {
  const term = [...constantsOf(plan)].find((constant) => SCHOLARLY.test(constant));
  if (term === undefined) return undefined;
  return (
    `"${name}" asks for ${formatter.term(term)}, but scholarly articles are not in Wikidata's main graph, so its replica ` +
    'will lack them. A dump has both graphs: give one with --initial, and keep the potentially interesting triples locally.'
  );
}
