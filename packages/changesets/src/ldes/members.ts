import { createHash } from 'node:crypto';
import { type Edit, isBlankNode, isIri, SluiceError, type Term, type Terms, tripleOf, valueOf } from '@sluice/rdf';
import { naturalKey } from '../natural-order.ts';
import { parseTime } from '../times.ts';
import { type Graph, ldes, type Path, rdf } from './graph.ts';

export interface Member {
  /** When it entered the stream, if the stream says. */
  readonly time: number | undefined;
  /** The entity that it is a version of. */
  readonly holder: Term | undefined;
  readonly version: string;
  readonly triples: readonly Terms[];
}

export const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16);

/** Makes the earliest time that has a four-digit year positive. */
const EPOCH_SHIFT = 1e14;

/** Sorts as the time does, to any precision. */
function timeKey(text: string): string | undefined {
  const time = parseTime(text);
  const finer = /\.\d{3}(\d*?)0*(?!\d)/.exec(text)?.[1] ?? '';
  return time === undefined ? undefined : String(time + EPOCH_SHIFT).padStart(16, '0') + finer;
}

/** Sorts as the value does: a number, a time or a text. */
function sequenceKey(text: string): string {
  const [, whole, fraction = ''] = /^\+?(\d+)(?:\.(\d*?)0*)?$/.exec(text) ?? [];
  return whole === undefined ? (timeKey(text) ?? text) : naturalKey(whole) + fraction;
}

/** A page's labels mean nothing outside it. These stay the same while the entity's versions keep their form. */
function withOwnBlankNodes(triples: readonly Terms[], owner: Term): Terms[] {
  const names = new Map<Term, Term>();
  const named = (term: Term): Term => {
    if (!isBlankNode(term)) return term;
    if (!names.has(term)) names.set(term, `_:m${digestOf(owner)}-${names.size}`);
    return names.get(term) as Term;
  };
  return triples.map(([subject, predicate, object]) => [named(subject), predicate, named(object)]);
}

/** How to read a stream's members, as its root node says. */
export class Versioning {
  readonly #timestamp: Path | undefined;
  readonly #versionOf: Path | undefined;
  readonly #versionTime: Path | undefined;
  readonly #versionSequence: Path | undefined;
  readonly #deletePath: Path | undefined;
  readonly #deleteObjects: readonly Term[];

  constructor(graph: Graph, stream: Term) {
    const refusal = (problem: string) => new SluiceError('stream-unsupported', `The stream ${stream} ${problem}.`);
    const pathOf = (name: string): Path | undefined => {
      const [node] = graph.objects(stream, ldes(name));
      const path = node === undefined ? undefined : graph.path(node);
      if (node === undefined || path) return path;
      throw refusal(`has an ldes:${name} that is not a property, its inverse, a sequence or an alternative`);
    };
    this.#timestamp = pathOf('timestampPath');
    this.#versionOf = pathOf('versionOfPath');
    const [time, sequence] = [pathOf('versionTimestampPath'), pathOf('versionSequencePath')];
    const isPublishedInOrder = !time && !sequence;
    this.#versionTime = isPublishedInOrder ? this.#timestamp : time;
    this.#versionSequence = sequence ?? pathOf('sequencePath');
    this.#deletePath = pathOf('versionDeletePath') ?? graph.path(rdf('type'));
    this.#deleteObjects = graph.objects(stream, ldes('versionDeleteObject'));
    if (this.#versionOf && !this.#versionTime && !this.#versionSequence) {
      throw refusal('has versions, but no ldes:timestampPath or ldes:sequencePath that tells which is the newest');
    }
  }

  /** The member, or why it cannot be used. */
  read(graph: Graph, id: Term): Member | string {
    if (!isIri(id)) return 'a member has no IRI';
    const all = graph.closure(graph.about(id));
    if (all.length === 0) return `the page says nothing of its member ${id}`;
    const textAt = (path: Path | undefined): string => valueOf(path?.(id, all)[0] ?? '""');
    const time = parseTime(textAt(this.#timestamp));
    const [entity] = this.#versionOf?.(id, all) ?? [];
    if (entity === undefined) return { time, holder: undefined, version: '', triples: withOwnBlankNodes(all, id) };
    if (!isIri(entity)) return `the member ${id} is a version of something that has no IRI`;
    const when = this.#versionTime ? timeKey(textAt(this.#versionTime)) : '';
    if (when === undefined) return `the member ${id} has no valid timestamp`;

    // The name settles a tie, so that the order in which pages are met never matters.
    const version = [when, sequenceKey(textAt(this.#versionSequence)), naturalKey(valueOf(id))].join(' ');
    const isDeletion = this.#deletePath?.(id, all).some((value) => this.#deleteObjects.includes(value));
    const triples = isDeletion ? [] : withOwnBlankNodes(this.#stateOf(entity, id, graph, all), entity);
    return { time, holder: entity, version, triples };
  }

  /** The graph of the member's name if there is one, and else the member's own triples, said of the entity. */
  #stateOf(entity: Term, id: Term, graph: Graph, all: readonly Terms[]): Terms[] {
    if (graph.named(id).length > 0) return graph.closure(graph.named(id));
    const isLink = (triple: Terms): boolean => this.#versionOf?.(id, [triple]).includes(entity) ?? false;
    return all.filter((triple) => !isLink(triple)).map(([s, p, o]) => [s === id ? entity : s, p, o]);
  }
}

/** A member that the initial data covers changes nothing, but still bars older versions. */
export function editsOf({ holder, version, triples }: Member, isCovered: boolean): Edit[] {
  const lines = isCovered ? [] : triples.map((triple) => tripleOf(...triple));
  const addition = { action: 'add', triples: lines, statements: lines.length, malformed: [] } as const;
  if (holder === undefined) return isCovered ? [] : [addition];
  const replacing: Edit = { action: 'clear', subjects: [], holder, version, presumed: [`${holder} `], malformed: [] };
  return [...(isCovered ? [] : [replacing]), { ...addition, holder, version }];
}
