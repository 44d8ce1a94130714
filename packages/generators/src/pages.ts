// A page's triples are a pure function of its number and revision, so the source is never held in memory.
import { tripleOf, type Term, type Triple } from '@sluice/rdf';
import { inventedClass } from './classes.ts';
import { mix, Random } from './random.ts';
import * as terms from './vocabulary.ts';
import { dbo, dbp, dbr, foaf, rdfs, xsd } from './vocabulary.ts';
import { properName, prose, word } from './words.ts';

export interface World {
  readonly seed: number;
  /** Links lead to pages below this number, of which some are deleted and some not yet written. */
  readonly linkablePages: number;
}

type Kind = 'team' | 'player' | 'person' | 'place' | 'work';

/** The kinds of each run of fifty pages. */
const KINDS = Object.entries({ team: 1, player: 7, person: 8, place: 12, work: 22 }).flatMap(([kind, share]) =>
  Array<Kind>(share).fill(kind as Kind),
);
const CLASSES_OF_KIND: Record<Kind, Term[]> = {
  team: ['SoccerClub', 'Agent'].map(dbo),
  player: ['SoccerPlayer', 'Athlete', 'Person', 'Agent'].map(dbo),
  person: ['Person', 'Agent'].map(dbo),
  place: [dbo('Place')],
  work: [dbo('Work')],
};
const TEAM_SUFFIXES = ['Rovers', 'United', 'Athletic', 'Wanderers', 'City', 'Town', 'Albion', 'Rangers'];
const OTHER_LANGUAGES = ['de', 'fr', 'es', 'ja'];
const INFOBOX_PROPERTIES = 3000;
const FOR_EVER = 2 ** 30;

const kindOf = (page: number): Kind => KINDS[page % KINDS.length] as Kind;

function titleOf(page: number): string {
  const kind = kindOf(page);
  if (kind === 'team') return `${properName(page)}_F.C.`;
  if (kind === 'player') return `${properName(page)}_(player_${page})`;
  return page % 31 === 0 ? `${properName(page)}_M%C3%BChle` : `${properName(page)}_${properName(page % 97)}`;
}

export const timestamp = (seconds: number): string => new Date(seconds * 1000).toISOString().replace('.000', '');

// JSON's escapes are N-Triples' too, for the characters that occur here.
const text = (value: string, language?: string): Term => JSON.stringify(value) + (language ? `@${language}` : '');
const typed = (value: string | number, datatype: string): Term => `"${value}"^^${xsd(datatype)}`;
const moment = (seconds: number): Term => typed(timestamp(seconds), 'dateTime');
const infoboxProperty = (random: Random): string => word(40 + random.skewedBelow(INFOBOX_PROPERTIES));

/** Collects the triples of one revision of a page. */
class Description {
  readonly triples: Triple[] = [];
  readonly world: World;
  readonly page: number;
  readonly kind: Kind;
  readonly title: string;
  readonly #revision: number;
  readonly #subject: Term;
  readonly #seed: number;
  #slots = 0;

  constructor(world: World, page: number, revision: number) {
    this.world = world;
    this.page = page;
    this.kind = kindOf(page);
    this.title = titleOf(page);
    this.#revision = revision;
    this.#subject = dbr(this.title);
    this.#seed = mix(world.seed, page);
  }

  /** Draws that stay the same for this many revisions. Every revision must ask for them in the same order. */
  lasting(revisions: number): Random {
    const slot = mix(this.#seed, this.#slots++);
    return new Random(mix(slot, Math.floor((this.#revision + ((slot >>> 1) % revisions)) / revisions)));
  }

  add(predicate: Term, object: Term): void {
    this.triples.push(tripleOf(this.#subject, predicate, object));
  }

  /** A value that is present with some probability, and drawn again after so many revisions. */
  maybe(predicate: Term, probability: number, revisions: number, value: (random: Random) => Term): void {
    const random = this.lasting(revisions);
    if (random.chance(probability)) this.add(predicate, value(random));
  }
}

function addHistory(to: Description): void {
  const random = to.lasting(1);
  const revisionId = 5e8 + random.below(1e8);
  to.add(dbo('wikiPageID'), typed(to.page, 'integer'));
  to.add(dbo('wikiPageModified'), moment(1.39e9 + random.below(2e7)));
  to.add(dbo('wikiPageRevisionID'), typed(revisionId, 'integer'));
  to.add(dbo('wikiPageRevisionLink'), `<http://en.wikipedia.org/w/index.php?title=${to.title}&oldid=${revisionId}>`);
  to.add(dbo('wikiPageLength'), typed(random.skewedBelow(90_000), 'integer'));
  to.add('<http://dbpedia.org/meta/contributor>', `<http://dbpedia.org/contributor/${word(random.skewedBelow(1e5))}>`);
}

function addClasses(to: Description): void {
  const isRecognised = to.lasting(3).chance(0.85);
  if (isRecognised) for (const name of CLASSES_OF_KIND[to.kind]) to.add(terms.TYPE, name);
  to.maybe(terms.TYPE, 0.9, 2, inventedClass);
  to.maybe(terms.DEPRECATED, 0.05, 4, () => typed('true', 'boolean'));
  for (let slot = 0; slot < 4; slot++) {
    to.maybe(terms.CATEGORY, 0.5, 3, (random) => dbr(`Category:${properName(random.skewedBelow(50_000))}`));
  }
}

function addNames(to: Description): void {
  const { kind, page } = to;
  const name = (random: Random): string => {
    if (kind === 'player') return `Test Player ${page}${random.pick(['', '', ' Jr.', ' Sr.', ' II'])}`;
    return `${properName(page)} ${kind === 'team' ? random.pick(TEAM_SUFFIXES) : properName(random.below(97))}`;
  };
  to.maybe(terms.LABEL, 0.97, 6, (random) => text(name(random), 'en'));
  for (const language of OTHER_LANGUAGES) {
    to.maybe(terms.LABEL, kind === 'team' ? 0.4 : 0.1, 6, (random) =>
      text(name(random) + (language === 'ja' ? 'の項' : ''), language),
    );
  }
  to.maybe(terms.NAME, kind === 'player' ? 0.95 : 0.55, 2, (random) =>
    text(name(random), random.chance(0.5) ? 'en' : undefined),
  );
}

function addSummaries(to: Description): void {
  const random = to.lasting(5);
  if (!random.chance(0.8)) return;
  const summary = prose(random, 150 + random.skewedBelow(1500));
  to.add(terms.ABSTRACT, text(summary, 'en'));
  to.add(rdfs('comment'), text(summary.slice(0, 350), 'en'));
}

function addCareer(to: Description): void {
  const teams = Math.ceil(to.world.linkablePages / KINDS.length);
  for (const probability of [0.9, 0.5, 0.3, 0.2]) {
    to.maybe(terms.TEAM, probability, 4, (random) => dbr(titleOf(random.skewedBelow(teams) * KINDS.length)));
  }
  to.maybe(dbp('goals'), 0.7, 2, (random) => typed(random.skewedBelow(200), 'integer'));
  to.maybe(foaf('homepage'), 0.2, 9, () => `<http://example.org/players/${to.page}>`);
}

function addCoordinates(to: Description): void {
  const random = to.lasting(4);
  if (!random.chance(0.9)) return;
  to.add(terms.LATITUDE, typed((random.below(180_000) - 90_000) / 1000, 'float'));
  to.add(terms.LONGITUDE, typed((random.below(360_000) - 180_000) / 1000, 'float'));
}

function infoboxValue(random: Random, { linkablePages }: World): Term {
  const sort = random.fraction();
  if (sort < 0.2) return dbr(titleOf(random.skewedBelow(linkablePages)));
  if (sort < 0.3) return typed(random.skewedBelow(5000), 'integer');
  // As in the real feed, some of these days do not exist.
  if (sort < 0.33) return typed(`${1900 + random.below(114)}-0${1 + random.below(9)}-${10 + random.below(22)}`, 'date');
  return text(prose(random, 4 + random.skewedBelow(50)), sort < 0.55 ? 'en' : undefined);
}

function addInfobox(to: Description): void {
  const layout = to.lasting(FOR_EVER);
  const rows = layout.chance(0.015) ? 50 + layout.below(200) : layout.skewedBelow(30);
  for (let row = 0; row < rows; row++) {
    to.add(dbp(infoboxProperty(layout)), infoboxValue(to.lasting(2), to.world));
  }
}

/** All of a page's triples but its time of extraction. */
export function describePage(world: World, page: number, revision: number): Set<Triple> {
  const description = new Description(world, page, revision);
  addHistory(description);
  addClasses(description);
  addNames(description);
  addSummaries(description);
  if (description.kind === 'player') addCareer(description);
  if (description.kind === 'place') addCoordinates(description);
  addInfobox(description);
  return new Set(description.triples);
}

/** The one triple that changes whenever a page is read again, edited or not. */
export const extractionOf = (page: number, seconds: number): Triple =>
  tripleOf(dbr(titleOf(page)), dbo('wikiPageExtracted'), moment(seconds));

/** The real feed keeps removing the definitions of infobox properties, which the source does not hold. */
export function absentTriple(random: Random): Triple {
  const name = infoboxProperty(random);
  return random.chance(0.55)
    ? tripleOf(dbp(name), terms.TYPE, terms.rdf('Property'))
    : tripleOf(dbp(name), terms.LABEL, text(name));
}
