import { UsageError } from '@sluice/base';
import { subjectOf, type Triple } from '@sluice/rdf';
import { COMMONS, entityIn, WIKIDATA } from '../wikibase/names.ts';
import type { Mutation } from './events.ts';

const WIKIMEDIA_HOSTS = [WIKIDATA, COMMONS].map((base) => new URL(base).host);
const RISK =
  "Initial data that was read without it is not in the stream's form, so build the replica again with --rebuild.";

/**
 * Finds the base IRI of each event's entity. An event names only the entity's id, and a deletion has no triples that
 * would show the rest. A base that the user named must be right. Without one, Wikidata is expected, and the events of
 * another Wikibase are followed with a warning, as far as they show their base.
 */
export class EntityBaseResolver {
  readonly #stream: string;
  readonly #warn: (message: string) => void;
  /** The base of the last entity whose triples showed it. */
  #shown: string | undefined;

  /** `warn` gets the same message for many events, and should drop repeats. */
  constructor(stream: string, warn: (message: string) => void) {
    this.#stream = stream;
    this.#warn = warn;
  }

  /** The entity's base, or several if it has to be guessed. `triples` are some of the event's own. */
  of(
    { entity_id: entity, operation, meta }: Mutation,
    triples: readonly Triple[],
    named: string | undefined,
  ): string[] {
    const ofWikimedia = entity.startsWith('M') ? COMMONS : WIKIDATA;
    const expected = named === undefined || named === WIKIDATA ? ofWikimedia : named;
    const shown = baseIn(triples, entity, expected);
    this.#shown = shown ?? this.#shown;
    if (shown !== undefined) {
      if (shown !== expected) this.#reportOther(shown, named);
      return [shown];
    }
    if (named !== undefined || this.#shown === WIKIDATA || this.#shown === COMMONS) return [expected];
    if (this.#shown !== undefined) return [this.#shown];

    const host = meta?.domain;
    const clears = operation === 'delete' || operation === 'reconcile';
    if (!clears || typeof host !== 'string' || WIKIMEDIA_HOSTS.includes(host) || !/^[\w.:-]+$/.test(host)) {
      return [expected];
    }
    const guess = `https://${host}/`;
    this.#warn(
      `${this.#stream} deletes entities of ${host}, not of Wikidata, so their IRIs are guessed. ` +
        `Name their base, as in --wikibase ${guess} if an item is ${guess}entity/Q1. ${RISK}`,
    );
    return [expected, guess, `http://${host}/`];
  }

  #reportOther(shown: string, named: string | undefined): void {
    const problem = `${this.#stream} has entities of ${shown}`;
    if (named === undefined) return this.#warn(`${problem}, not of Wikidata. Give --wikibase ${shown} for it. ${RISK}`);
    throw new UsageError(
      'wikibase-differs',
      `${problem}, not of ${named}. Give --wikibase ${shown} and build the replica again with --rebuild.`,
    );
  }
}

function baseIn(triples: readonly Triple[], entity: string, expected: string): string | undefined {
  const node = `<${expected}entity/${entity}> `;
  const ending = `/entity/${entity}>`;
  if (triples.some((triple) => triple.startsWith(node))) return expected;
  return entityIn(triples.map(subjectOf).find((subject) => subject.endsWith(ending)) ?? '')?.base;
}
