// A page's triples are a pure function of its number and revision, so the source is never held in memory.
import { tripleOf, type Term, type Triple } from '@sluice/rdf';
import { inventedClass } from './classes.ts';
import { mix, Random } from './random.ts';
import * as terms from './vocabulary.ts';
import { dbo, dbp, dbr, foaf, rdfs, xsd } from './vocabulary.ts';
import { properName, prose, word } from './words.ts';

export interface PageSpace {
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
const FOREVER = 2 ** 30;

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
const dateTime = (seconds: number): Term => typed(timestamp(seconds), 'dateTime');
const infoboxProperty = (random: Random): string => word(40 + random.skewedBelow(INFOBOX_PROPERTIES));

/** Collects the triples of one revision of a page. */
class PageBuilder {
  readonly triples: Triple[] = [];
  readonly space: PageSpace;
  readonly page: number;
  readonly kind: Kind;
  readonly title: string;
  readonly #revision: number;
  readonly #subject: Term;
  readonly #seed: number;
  #slots = 0;

  constructor(space: PageSpace, page: number, revision: number) {
    this.space = space;
    this.page = page;
    this.kind = kindOf(page);
    this.title = titleOf(page);
    this.#revision = revision;
    this.#subject = dbr(this.title);
    this.#seed = mix(space.seed, page);
  }

  /**
   * A random stream that stays the same for this many revisions. Every revision must request its streams in the same
   * order.
   */
  stableRandom(revisions: number): Random {
    const slot = mix(this.#seed, this.#slots++);
    return new Random(mix(slot, Math.floor((this.#revision + ((slot >>> 1) % revisions)) / revisions)));
  }

  add(predicate: Term, object: Term): void {
    this.triples.push(tripleOf(this.#subject, predicate, object));
  }

  /** A value that is present with some probability, and drawn again after so many revisions. */
  maybe(predicate: Term, probability: number, revisions: number, value: (random: Random) => Term): void {
    const random = this.stableRandom(revisions);
    if (random.chance(probability)) this.add(predicate, value(random));
  }
}

function addHistory(builder: PageBuilder): void {
  const random = builder.stableRandom(1);
  const revisionId = 5e8 + random.below(1e8);
  builder.add(dbo('wikiPageID'), typed(builder.page, 'integer'));
  builder.add(dbo('wikiPageModified'), dateTime(1.39e9 + random.below(2e7)));
  builder.add(dbo('wikiPageRevisionID'), typed(revisionId, 'integer'));
  builder.add(
    dbo('wikiPageRevisionLink'),
    `<http://en.wikipedia.org/w/index.php?title=${builder.title}&oldid=${revisionId}>`,
  );
  builder.add(dbo('wikiPageLength'), typed(random.skewedBelow(90_000), 'integer'));
  builder.add(
    '<http://dbpedia.org/meta/contributor>',
    `<http://dbpedia.org/contributor/${word(random.skewedBelow(1e5))}>`,
  );
}

function addClasses(builder: PageBuilder): void {
  const isRecognised = builder.stableRandom(3).chance(0.85);
  if (isRecognised) for (const name of CLASSES_OF_KIND[builder.kind]) builder.add(terms.TYPE, name);
  builder.maybe(terms.TYPE, 0.9, 2, inventedClass);
  builder.maybe(terms.DEPRECATED, 0.05, 4, () => typed('true', 'boolean'));
  for (let slot = 0; slot < 4; slot++) {
    builder.maybe(terms.CATEGORY, 0.5, 3, (random) => dbr(`Category:${properName(random.skewedBelow(50_000))}`));
  }
}

function addNames(builder: PageBuilder): void {
  const { kind, page } = builder;
  const name = (random: Random): string => {
    if (kind === 'player') return `Test Player ${page}${random.pick(['', '', ' Jr.', ' Sr.', ' II'])}`;
    return `${properName(page)} ${kind === 'team' ? random.pick(TEAM_SUFFIXES) : properName(random.below(97))}`;
  };
  builder.maybe(terms.LABEL, 0.97, 6, (random) => text(name(random), 'en'));
  for (const language of OTHER_LANGUAGES) {
    builder.maybe(terms.LABEL, kind === 'team' ? 0.4 : 0.1, 6, (random) =>
      text(name(random) + (language === 'ja' ? 'の項' : ''), language),
    );
  }
  builder.maybe(terms.NAME, kind === 'player' ? 0.95 : 0.55, 2, (random) =>
    text(name(random), random.chance(0.5) ? 'en' : undefined),
  );
}

function addSummaries(builder: PageBuilder): void {
  const random = builder.stableRandom(5);
  if (!random.chance(0.8)) return;
  const summary = prose(random, 150 + random.skewedBelow(1500));
  builder.add(terms.ABSTRACT, text(summary, 'en'));
  builder.add(rdfs('comment'), text(summary.slice(0, 350), 'en'));
}

function addCareer(builder: PageBuilder): void {
  const teams = Math.ceil(builder.space.linkablePages / KINDS.length);
  for (const probability of [0.9, 0.5, 0.3, 0.2]) {
    builder.maybe(terms.TEAM, probability, 4, (random) => dbr(titleOf(random.skewedBelow(teams) * KINDS.length)));
  }
  builder.maybe(dbp('goals'), 0.7, 2, (random) => typed(random.skewedBelow(200), 'integer'));
  builder.maybe(foaf('homepage'), 0.2, 9, () => `<http://example.org/players/${builder.page}>`);
}

function addCoordinates(builder: PageBuilder): void {
  const random = builder.stableRandom(4);
  if (!random.chance(0.9)) return;
  builder.add(terms.LATITUDE, typed((random.below(180_000) - 90_000) / 1000, 'float'));
  builder.add(terms.LONGITUDE, typed((random.below(360_000) - 180_000) / 1000, 'float'));
}

function infoboxValue(random: Random, { linkablePages }: PageSpace): Term {
  const sort = random.fraction();
  if (sort < 0.2) return dbr(titleOf(random.skewedBelow(linkablePages)));
  if (sort < 0.3) return typed(random.skewedBelow(5000), 'integer');
  // As in the real feed, some of these days do not exist.
  if (sort < 0.33) return typed(`${1900 + random.below(114)}-0${1 + random.below(9)}-${10 + random.below(22)}`, 'date');
  return text(prose(random, 4 + random.skewedBelow(50)), sort < 0.55 ? 'en' : undefined);
}

function addInfobox(builder: PageBuilder): void {
  const layout = builder.stableRandom(FOREVER);
  const rows = layout.chance(0.015) ? 50 + layout.below(200) : layout.skewedBelow(30);
  for (let row = 0; row < rows; row++) {
    builder.add(dbp(infoboxProperty(layout)), infoboxValue(builder.stableRandom(2), builder.space));
  }
}

/** All of a page's triples but its time of extraction. */
export function describePage(space: PageSpace, page: number, revision: number): Set<Triple> {
  const description = new PageBuilder(space, page, revision);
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
  tripleOf(dbr(titleOf(page)), dbo('wikiPageExtracted'), dateTime(seconds));

/** The real feed keeps removing the definitions of infobox properties, which the source does not hold. */
export function absentTriple(random: Random): Triple {
  const name = infoboxProperty(random);
  return random.chance(0.55)
    ? tripleOf(dbp(name), terms.TYPE, terms.rdf('Property'))
    : tripleOf(dbp(name), terms.LABEL, text(name));
}
