import {
  type Edit,
  isBlankNode,
  isIri,
  nameBlankNodes,
  scopeBlankNodes,
  subjectOf,
  type Term,
  termsOf,
  type Triple,
  tripleOf,
  valueOf,
} from '@sluice/rdf';
import { naturalKey, textOrder } from '../natural-order.ts';
import { digestOf } from './digest.ts';
import { activityStreams, PageGraph, type Quad } from './graph.ts';
import { format1Key, sequenceKeyOf, type SortKey, sortsInFormat1, timestampKeyOf } from './order.ts';
import type { PropertyPath } from './path.ts';
import type { Marker, StreamRules } from './rules.ts';
import type { WarningSummary } from './warning-summary.ts';

/** A member, as the stream's paths describe it. */
export interface Member {
  readonly id: Term;
  /** When the member entered the stream, if the stream says. */
  readonly time: number | undefined;
  /** The member's order in the stream, by timestamp and sequence. These keys compare as text. */
  readonly orderKey: string | undefined;
  /** The entity that the member is a version of. */
  readonly entity: Term | undefined;
  /** The member's order among the versions of that entity, as far as the stream says. Ranks compare as text. */
  readonly rank: string;
  readonly isDeletion: boolean;
  /** The member says that it is a creation or an update. */
  readonly isUpsert: boolean;
  readonly transaction: Term | undefined;
  readonly isFinalizer: boolean;
}

const ORDER = ['versionTimestamp', 'versionSequence', 'timestamp', 'sequence'] as const;
const USUAL_VERSION_LINKS = ['<http://purl.org/dc/terms/isVersionOf>', activityStreams('object')];

/** Evaluates the stream's paths on members. One serves a whole run, so as to notice values that cannot be compared. */
export class MemberReader {
  readonly #rules: StreamRules;
  readonly #warnings: WarningSummary;
  readonly #isFormat1: boolean;
  readonly #firstValues = new Map<PropertyPath, SortKey>();

  constructor(rules: StreamRules, warnings: WarningSummary, isFormat1: boolean) {
    this.#rules = rules;
    this.#warnings = warnings;
    this.#isFormat1 = isFormat1;
  }

  /** The member, or why it cannot be used. */
  read(page: PageGraph, id: Term): Member | string {
    if (!isIri(id)) return 'a member has no IRI';
    if (!page.describes(id)) return `the page says nothing of its member ${id}`;
    const rules = this.#rules;
    const own = new PageGraph(page.closure(page.about(id)).map(([s, p, o]) => [s, p, o, '']));
    // A path may lead through nodes that have IRIs, or backwards, and so out of the member's own triples.
    const valuesAt = (path: PropertyPath | undefined): Term[] => {
      if (!path) return [];
      const values = path.values(id, own);
      return values.length > 0 || path.isProperty ? values : path.values(id, own, page);
    };
    const is = (marker: Marker | undefined): boolean =>
      marker !== undefined && valuesAt(marker.path).some(marker.matches);
    const greatestAt = (path: PropertyPath | undefined, keyOf: (term: Term) => SortKey | undefined) =>
      valuesAt(path)
        .flatMap((term) => keyOf(term) ?? [])
        .sort((a, b) => textOrder(a.key, b.key))
        .at(-1);

    const timestamp = greatestAt(rules.timestamp, timestampKeyOf);
    const sequence = greatestAt(rules.sequence, sequenceKeyOf);
    const entity = this.#entityAmong(valuesAt(rules.versionOf), id, own);
    if (entity !== undefined && !isIri(entity)) return `the member ${id} is a version of something that has no IRI`;
    const isFinalizer = is(rules.finalizer);
    let rank = '';
    if (entity !== undefined) {
      const order = {
        versionTimestamp: greatestAt(rules.versionTimestamp, timestampKeyOf),
        versionSequence: greatestAt(rules.versionSequence, sequenceKeyOf),
        timestamp,
        sequence,
      };
      const ranked = this.#rankOf(id, order);
      if (ranked === undefined) return `the member ${id} has no valid timestamp`;
      rank = `${ranked} ${Number(isFinalizer)}`;
    }
    if (rules.timestamp && timestamp?.time === undefined) this.#warnings.add('noTimestamp', id);
    return {
      id,
      time: timestamp?.time,
      orderKey: (timestamp ?? sequence) && `${timestamp?.key ?? ''} ${sequence?.key ?? ''}`,
      entity,
      rank,
      isDeletion: entity !== undefined && is(rules.deletion),
      isUpsert: rules.upserts.some(is),
      transaction: valuesAt(rules.transaction).find((value) => !isBlankNode(value)),
      isFinalizer,
    };
  }

  #entityAmong(values: Term[], id: Term, own: PageGraph): Term | undefined {
    if (!this.#rules.versionOf) {
      if (USUAL_VERSION_LINKS.some((link) => own.objects(id, link).length > 0))
        this.#warnings.add('undeclaredVersions', id);
      return undefined;
    }
    // A path that may have no steps also leads to the member itself.
    const entities = values.length > 1 ? values.filter((value) => value !== id) : values;
    if (entities.length !== 1) this.#warnings.add(entities.length === 0 ? 'noEntity' : 'severalEntities', id);
    return entities[0];
  }

  /** The version order first, and then the stream's own (LDES, section 4.3). Undefined if a needed time is missing. */
  #rankOf(id: Term, order: Record<(typeof ORDER)[number], SortKey | undefined>): string | undefined {
    const rules = this.#rules;
    const leading = ORDER.find((name) => rules[name]) ?? 'sequence';
    const isByTime = leading === 'timestamp' || leading === 'versionTimestamp';
    if (!order[leading]) {
      if (isByTime) return undefined;
      this.#warnings.add('noSequence', id);
    }
    for (const name of ORDER) this.#checkComparable(rules[name], order[name], id);
    const rank = ORDER.map((name) => order[name]?.key ?? '').join(' ');
    if (!this.#isFormat1) return rank;

    const sequence = rules.versionSequence ? order.versionSequence : order.sequence;
    if (sequence && !sortsInFormat1(sequence)) this.#warnings.add('format1Order', sequence.text);
    return format1Key(isByTime ? order[leading] : undefined, sequence) + rank;
  }

  #checkComparable(path: PropertyPath | undefined, value: SortKey | undefined, id: Term): void {
    if (!path || !value) return;
    const first = this.#firstValues.get(path) ?? value;
    this.#firstValues.set(path, first);
    const example = `${JSON.stringify(value.text)} of ${id}`;
    if (first.kind !== value.kind) return this.#warnings.add('mixedKinds', example);
    if (this.#isFormat1 || value.kind !== 'text' || !/^\d+$/.test(first.text + value.text)) return;
    // Warns of 10, 100 and so on too: a counter that has just gained a digit may be the only value that this run sees.
    if (first.text.length !== value.text.length || /^10+$/.test(value.text))
      this.#warnings.add('digitsAsText', example);
  }
}

/**
 * Labels blank nodes by their owner and a counter, since a page's labels mean nothing outside it. The labels stay the
 * same while the entity's versions keep their form.
 */
function withNumberedBlankNodes(quads: readonly Quad[], owner: Term): Triple[] {
  const names = new Map<Term, Term>();
  const named = (term: Term): Term => {
    if (!isBlankNode(term)) return term;
    if (!names.has(term)) names.set(term, `_:m${digestOf(owner)}-${names.size}`);
    return names.get(term) as Term;
  };
  return quads.map(([subject, predicate, object]) => tripleOf(named(subject), predicate, named(object)));
}

/**
 * A member's triples. A member that is no version is never replaced, so its blank nodes are named by content, whatever
 * the order of the page.
 */
export async function triplesOf({ id, entity }: Member, quads: readonly Quad[], isFormat1: boolean): Promise<Triple[]> {
  if (entity !== undefined || isFormat1) return [...new Set(withNumberedBlankNodes(quads, entity ?? id))];
  return scopeBlankNodes(await nameBlankNodes(quads.map(([s, p, o]) => tripleOf(s, p, o))), id);
}

/**
 * The version of a member's edits. Of two with one rank, the one that arrived later wins, and then the one with the
 * greater IRI.
 */
export const versionOf = ({ rank, id }: Member, arrival: number): string =>
  `${rank} ${String(arrival).padStart(16, '0')} ${naturalKey(valueOf(id))}`;

/** A member's edits. One that the initial data covers adds no triples, but its version still blocks older ones. */
export function editsOf(member: Member, triples: readonly Triple[] | 'covered', arrival: number): Edit[] {
  const lines = triples === 'covered' ? [] : triples;
  const addition = { action: 'add', triples: lines, statements: lines.length, malformed: [] } as const;
  const holder = member.entity;
  if (holder === undefined) return triples === 'covered' ? [] : [addition];
  const version = versionOf(member, arrival);
  // The initial data does not say who holds a part, and others may share it, so only the restated properties go.
  const properties = lines
    .filter((line) => isIri(line) && subjectOf(line) !== holder)
    .map(termsOf)
    .map(([s, p]) => `${s} ${p} `);
  const presumed = [`${holder} `, ...new Set(properties)];
  const replacing: Edit = { action: 'clear', subjects: [], holder, version, presumed, malformed: [] };
  return [...(triples === 'covered' ? [] : [replacing]), { ...addition, holder, version }];
}
