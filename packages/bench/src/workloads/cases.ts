// The benchmarks' interests, each beside its oracle.
import { BROAD_CLASS, CLASSES, FOOTBALL, vocabulary as terms } from '@sluice/generators';
import type { Term, Triple } from '@sluice/rdf';
import { readFileSync } from 'node:fs';
import { objectOf, type Case, type Expect, type Oracle, type Resource } from './oracle.ts';

const { LABEL, SUBCLASS_OF, TYPE } = terms;

const single = (name: string, text: string, oracle: Case['oracle']): Case => ({
  name,
  interests: { [name]: text },
  oracle,
});

interface FootballFilters {
  readonly allowsPlayer?: (player: Resource) => boolean;
  readonly allowsLabel?: (label: Triple) => boolean;
}

function footballOracle(expect: Expect, { allowsPlayer, allowsLabel = () => true }: FootballFilters = {}): Oracle {
  const labels = new Map<Term, Triple[]>();
  const players: { own: Triple[]; memberships: Triple[] }[] = [];
  return {
    visit(resource) {
      const allowed = resource.with(LABEL).filter(allowsLabel);
      if (allowed.length > 0) labels.set(resource.subject, allowed);
      const types = resource.with(TYPE, terms.SOCCER_PLAYER);
      const names = resource.with(terms.NAME);
      if (types.length === 0 || names.length === 0 || allowsPlayer?.(resource) === false) return;
      players.push({ own: [...types, ...names], memberships: resource.with(terms.TEAM) });
    },
    finish() {
      const teams = new Set<Term>();
      for (const { own, memberships } of players) {
        const labelled = memberships.filter((membership) => labels.has(objectOf(membership)));
        if (labelled.length > 0) expect([...own, ...labelled]);
        for (const membership of labelled) teams.add(objectOf(membership));
      }
      for (const team of teams) expect(labels.get(team) ?? []);
    },
  };
}

const footballWith = (filter: string): string =>
  FOOTBALL.replace('CONSTRUCT WHERE', 'SELECT * WHERE').replace(/}\s*$/, `  ${filter}\n}\n`);

export const football = single('football', FOOTBALL, footballOracle);

export const english = single('english', footballWith('FILTER(lang(?teamName) = "en")'), (expect) =>
  footballOracle(expect, { allowsLabel: (label) => label.endsWith('"@en .') }),
);

export const undeprecated = single(
  'undeprecated',
  footballWith(`FILTER NOT EXISTS { ?footballer ${terms.DEPRECATED} true }`),
  (expect) => footballOracle(expect, { allowsPlayer: (player) => player.with(terms.DEPRECATED).length === 0 }),
);

export const LOCATION_REQUIRES = [TYPE, terms.LONGITUDE, terms.LATITUDE, LABEL, terms.ABSTRACT];

export const location = single('location', readFileSync('interests/location.rq', 'utf8'), (expect) => ({
  visit(resource) {
    const required = LOCATION_REQUIRES.map((predicate) => resource.with(predicate));
    if (required.every((triples) => triples.length > 0)) expect([...required.flat(), ...resource.with(terms.CATEGORY)]);
  },
}));

/** The two interests of the iRap paper's evaluation, with their titles. */
export const PAPER_CASES = Object.entries({ Football: football, Location: location });

/** `?s a TYPE ; ?p ?o`, which has to keep the whole source. */
export const everythingAbout = (name: string, type: Term): Case =>
  single(name, `SELECT * WHERE { ?thing a ${type} ; ?property ?value }\n`, (expect) => ({
    visit(resource) {
      if (resource.with(TYPE, type).length > 0) expect(resource.all());
    },
  }));

export const oneClass = everythingAbout('one-class', terms.dbo('SoccerClub'));

export const everything = single('everything', 'SELECT * WHERE { ?thing ?property ?value }\n', (expect) => ({
  visit: (resource) => expect(resource.all()),
}));

const labelledInstances = (type: string, more = ''): string =>
  `SELECT * WHERE { ${more}?thing a ${type} ; ${LABEL} ?label }\n`;

export const subclasses = single(
  'subclasses',
  labelledInstances('?class', `?class ${SUBCLASS_OF}* ${BROAD_CLASS} . `),
  (expect) => {
    // The hierarchy is a tree, and comes before the instances.
    const edgeUp = new Map<Term, Triple>();
    const walked = new Set<Triple>();
    const walkFrom = (name: Term): Triple[] | undefined => {
      if (name === BROAD_CLASS) return [];
      const edge = edgeUp.get(name);
      const rest = edge && walkFrom(objectOf(edge));
      return rest ? [edge, ...rest] : undefined;
    };
    return {
      visit(resource) {
        for (const edge of resource.with(SUBCLASS_OF)) edgeUp.set(resource.subject, edge);
        const labels = resource.with(LABEL);
        const types = resource.with(TYPE).filter((type) => walkFrom(objectOf(type)));
        if (labels.length === 0 || types.length === 0) return;
        expect([...types, ...labels]);
        for (const edge of types.flatMap((type) => walkFrom(objectOf(type)) ?? [])) walked.add(edge);
      },
      finish: () => expect(walked),
    };
  },
);

const NAME_OF_CLASS = new Map(CLASSES.map((type, index) => [type, `class-${index}`]));

export const eachClass: Case = {
  name: 'each-class',
  interests: Object.fromEntries([...NAME_OF_CLASS].map(([type, name]) => [name, labelledInstances(type)])),
  oracle: (expect) => ({
    visit(resource) {
      const types = resource.with(TYPE);
      const labels = resource.with(LABEL);
      if (types.length === 0 || labels.length === 0) return;
      const nameOf = (type: Triple): string => NAME_OF_CLASS.get(objectOf(type)) as string;
      for (const type of types) expect([type], [nameOf(type)]);
      expect(labels, types.map(nameOf));
    },
  }),
};

/** Keeps and selects the same triples as all of `eachClass`, since the source has no other classes. */
export const anyClass = single('any-class', labelledInstances('?class'), (expect) => ({
  visit(resource) {
    const types = resource.with(TYPE);
    const labels = resource.with(LABEL);
    if (types.length > 0 && labels.length > 0) expect([...types, ...labels]);
  },
}));
