// Which triples are an entity's own, and go with it. Values, references and the description of a site are shared
// among entities, and stay.
import { type Chunk, type Edit, parseTurtle, subjectOf, type Term, termsOf, type Triple } from '@sluice/rdf';
import { byHolder } from '../by-holder.ts';
import type { Attribution } from '../feed.ts';
import { ABOUT, dataNodeStartsOf, entityIn } from '../wikibase/names.ts';
import type { EntityBaseResolver } from './entity-bases.ts';
import type { Mutation, Payload } from './events.ts';

const SHARED = /^<https?:\/\/[^>]+\/(value|reference)\/[\da-f-]+> |^\S+ <http:\/\/wikiba\.se\/ontology#wikiGroup> /;

/** The holder of triples that the stream calls shared, but whose names do not show it. */
const SHARED_HOLDER = 'shared';

const PROPERTY_PATHS = [
  '',
  'direct/',
  'direct-normalized/',
  'novalue/',
  ...['statement/', 'qualifier/', 'reference/'].flatMap((path) => [path, `${path}value/`, `${path}value-normalized/`]),
];

/**
 * The prefixes of the entity's other triples. They identify its nodes by name, even where the triple that links to one
 * is not kept.
 */
function startsOf(entity: string, base: string): string[] {
  return [
    `<${base}entity/statement/${entity}-`,
    `<${base}entity/statement/${entity.toLowerCase()}-`,
    // A lexeme's forms and senses.
    `<${base}entity/${entity}-`,
    // Only a dump that was not converted leaves data nodes in a state.
    ...dataNodeStartsOf(base).map((start) => `${start}${entity}> `),
    ...(entity.startsWith('P') ? PROPERTY_PATHS.map((path) => `<${base}prop/${path}${entity}> `) : []),
  ];
}

/** The entity that each sitelink among these triples is about. */
function sitelinksIn(triples: readonly Triple[]): Map<Term, string> {
  const pages = new Map<Term, string>();
  for (const triple of triples) {
    if (!triple.includes(ABOUT)) continue;
    const [subject, predicate, object] = termsOf(triple);
    const entity = predicate === ABOUT ? entityIn(object)?.id : undefined;
    if (entity) pages.set(subject, entity);
  }
  return pages;
}

function payloadOf(pieces: readonly Mutation[], payload: Payload, stream: string): Chunk {
  const chunks = pieces.flatMap(({ entity_id, rev_id, sequence, [payload]: rdf }) =>
    rdf ? parseTurtle(rdf.data, `${stream}#${entity_id}-${rev_id}-${sequence}-${payload}`) : [],
  );
  if (chunks.length === 1) return chunks[0] as Chunk;
  const triples = chunks.flatMap((chunk) => chunk.triples);
  return { triples, statements: triples.length, malformed: chunks.flatMap((chunk) => chunk.malformed) };
}

export interface ChangeContext {
  /** The stream's address, for messages. */
  readonly stream: string;
  readonly isWanted: (triple: Triple) => boolean;
  readonly bases: EntityBaseResolver;
  /** The base that the user named. */
  readonly wikibase: string | undefined;
}

/** The edits of one change, given all its pieces. */
export function editsOf(pieces: readonly Mutation[], { stream, isWanted, bases, wikibase }: ChangeContext): Edit[] {
  const event = pieces[0] as Mutation;
  const { entity_id: entity, operation } = event;
  const read = (payload: Payload): Chunk => payloadOf(operation === 'delete' ? [] : pieces, payload, stream);
  const wantedOf = (chunk: Chunk): Chunk => ({ ...chunk, triples: chunk.triples.filter(isWanted) });
  const deleted = read('rdf_deleted_data');
  const added = read('rdf_added_data');
  const itsBases = bases.of(event, added.triples.length > 0 ? added.triples : deleted.triples, wikibase);
  const nodes = itsBases.map((base): Term => `<${base}entity/${entity}>`);
  // The entity's own node is cleared by name, and so needs no record.
  const ownerOf = (triple: Triple) =>
    nodes.some((node) => triple.startsWith(node)) || SHARED.test(triple) ? undefined : entity;
  const edits: Edit[] = [];

  if (operation === 'delete' || operation === 'reconcile') {
    const presumed = itsBases.flatMap((base) => startsOf(entity, base));
    edits.push({ action: 'clear', subjects: nodes, holder: entity, presumed, malformed: [] });
  }
  const left = sitelinksIn(deleted.triples);
  const unlinked = left.size > 0 ? read('rdf_unlinked_shared_data').triples : [];
  const orphans = unlinked.filter((triple) => left.has(subjectOf(triple)));
  if (orphans.length > 0) {
    edits.push({ action: 'remove', holder: entity, staying: true, triples: orphans, statements: 0, malformed: [] });
  }
  const joined = sitelinksIn(added.triples);
  const sharedHolderOf = (triple: Triple) =>
    SHARED.test(triple) ? undefined : joined.has(subjectOf(triple)) ? entity : SHARED_HOLDER;
  return [
    ...edits,
    ...byHolder('remove', wantedOf(deleted), ownerOf),
    ...byHolder('add', wantedOf(added), ownerOf),
    ...byHolder('add', wantedOf(read('rdf_linked_shared_data')), sharedHolderOf),
  ];
}

/** A chunk as additions, in which each sitelink is held by its entity, if the chunk says which that is. */
export function withSitelinkOwners(chunk: Chunk, pages = sitelinksIn(chunk.triples)): Edit[] {
  return [...byHolder('add', chunk, (triple) => pages.get(subjectOf(triple)))];
}

/** How many triples of one subject wait for the next chunk. A sitelink has about six. */
const MAX_HELD_BACK = 100;

/**
 * Gives each sitelink of a dump its entity as holder. A sitelink's IRI does not name the entity, but its triples stand
 * together in a dump, and one of them does.
 */
export const SITELINKS: Attribution = {
  needs: [[undefined, ABOUT, undefined]],
  async *additions(chunks) {
    let waiting: Triple[] = [];
    for await (const chunk of chunks) {
      const triples = waiting.concat(chunk.triples);
      const last = `${subjectOf(triples.at(-1) ?? '')} `;
      const boundary = triples.findLastIndex((triple) => !triple.startsWith(last)) + 1;
      const pages = sitelinksIn(triples);
      waiting = triples.splice(Math.max(boundary, triples.length - MAX_HELD_BACK));
      yield* withSitelinkOwners({ ...chunk, triples }, pages);
    }
    yield* withSitelinkOwners({ triples: waiting, statements: 0, malformed: [] });
  },
};
