import { groupBy, SluiceError } from '@sluice/base';
import { isBlankNode, isIri, type Term } from '@sluice/rdf';
import { activityStreams, PageGraph, type Quad, rdf } from './graph.ts';
import type { Member } from './members.ts';
import type { StreamRules } from './rules.ts';

/** Members may share parts, so together they can be far larger than their page. */
const MAX_QUADS_PER_PAGE = 5_000_000;
const ACTIVITY_VOCABULARY = activityStreams('').slice(0, -1);

export interface MemberContent {
  /** What the member adds to the source. */
  readonly content: readonly Quad[];
  /** The nodes with IRIs of their own that the content describes, the entity included. */
  readonly parts: readonly Term[];
}

/**
 * Divides the quads of one page among its members. LDES, section 3.4, gives a member its own triples, the graph of its
 * name and its blank nodes. Real streams also describe the entity, and parts that have IRIs, beside the member. So a
 * member takes every described node that it leads to, other than another member or entity, the stream or a page.
 */
export class MemberExtractor {
  /** Every quad that has been found to belong to a member. */
  readonly used = new Set<Quad>();
  readonly #graph: PageGraph;
  readonly #rules: StreamRules;
  readonly #envelope: ReadonlySet<Term>;
  readonly #boundary: ReadonlySet<Term>;
  readonly #url: string;
  #size = 0;

  constructor(graph: PageGraph, url: string, rules: StreamRules, boundary: ReadonlySet<Term>) {
    this.#graph = graph;
    this.#url = url;
    this.#rules = rules;
    this.#envelope = rules.envelope;
    this.#boundary = boundary;
  }

  extract(member: Member): MemberContent {
    const { id, entity } = member;
    const graph = this.#graph;
    const whole = this.#withParts(graph.about(id), entity === undefined ? [] : [entity], new Set([id]));
    for (const quad of whole.content) this.used.add(quad);
    this.#size += whole.content.length;
    if (this.#size > MAX_QUADS_PER_PAGE) {
      const problem = `The members of ${this.#url} have more than ${MAX_QUADS_PER_PAGE} triples, with the parts that they share`;
      throw new SluiceError('page-damaged', `${problem}. Nothing of this page is applied.`);
    }
    if (entity === undefined) return whole;
    if (member.isDeletion) return { content: [], parts: [] };

    const payload = graph.named(id);
    if (payload.length > 0) {
      // What the graph itself describes is not mixed with what the page says of it elsewhere.
      return this.#withParts(payload, [entity], new Set([id, ...payload.map(([subject]) => subject)]));
    }
    const isEnvelope = this.#envelopeOf(member);
    const own = graph.outgoing(id).filter((quad) => !isEnvelope(quad));
    const { content, parts } = this.#withParts(own, [entity], new Set([id]));
    const said = content.filter((quad) => !this.#isLink(quad, id, entity));
    return { content: said.map((quad) => (quad[0] === id ? [entity, quad[1], quad[2], ''] : quad)), parts };
  }

  /** The parts that several versions of one entity share, and that give some property more than one value. */
  mergedParts(extracts: ReadonlyMap<Member, MemberContent>): Term[] {
    const merged = new Set<Term>();
    for (const [entity, versions] of groupBy(extracts, ([{ entity }]) => entity)) {
      if (entity === undefined || versions.length === 1) continue;
      const parts = versions.flatMap(([, { parts }]) => parts);
      for (const [part, uses] of groupBy(parts, (part) => part)) {
        if (uses.length > 1 && this.#hasSeveralValues(part)) merged.add(part);
      }
    }
    return [...merged];
  }

  #hasSeveralValues(node: Term): boolean {
    const links = this.#rules.versionOf?.predicates ?? [];
    const quads = this.#graph
      .outgoing(node)
      .filter(([, predicate]) => predicate !== rdf('type') && !links.includes(predicate));
    return new Set(quads.map(([, p, o]) => `${p} ${o}`)).size > new Set(quads.map(([, p]) => p)).size;
  }

  /**
   * `start` with all the parts that it leads to. Its own blank nodes come first, so that parts do not change their
   * labels.
   */
  #withParts(start: readonly Quad[], first: readonly Term[], excluded: ReadonlySet<Term>): MemberContent {
    const graph = this.#graph;
    const inverse = this.#rules.shape?.inversePredicates;
    const quads = new Set(graph.closure(start));
    const visited = new Set<Term>();
    const parts: Term[] = [];
    const visit = (node: Term): void => {
      if (visited.has(node)) return;
      visited.add(node);
      if (isBlankNode(node) || !excluded.has(node)) for (const quad of graph.about(node)) quads.add(quad);
      if (isIri(node) && !excluded.has(node) && graph.describes(node)) parts.push(node);
      if (!inverse?.size) return;
      for (const quad of graph.incoming(node))
        if (inverse.has(quad[1]) && !this.#boundary.has(quad[0])) quads.add(quad);
    };
    for (const node of [...excluded, ...first]) if (isIri(node)) visit(node);
    for (const [subject, , object, name] of quads) {
      if (name === '' && !this.#boundary.has(subject)) visit(subject);
      if (!this.#boundary.has(object)) visit(object);
    }
    return { content: [...quads], parts };
  }

  #isLink(quad: Quad, id: Term, entity: Term): boolean {
    const path = this.#rules.versionOf;
    if (id === entity) return quad[0] === id && quad[2] === id && (path?.predicates.includes(quad[1]) ?? false);
    return path?.predicates.includes(quad[1]) === true && path.values(id, new PageGraph([quad])).includes(entity);
  }

  /**
   * A test for the quads that describe the activity and not the entity, such as its type and time. A version that is no
   * activity has none.
   */
  #envelopeOf({ id, entity = id, isUpsert }: Member): (quad: Quad) => boolean {
    const isOfActivity = ([, predicate, object]: Quad): boolean =>
      (predicate === rdf('type') ? object : predicate).startsWith(ACTIVITY_VOCABULARY);
    const isTyped = this.#graph.objects(id, rdf('type')).some((type) => type.startsWith(ACTIVITY_VOCABULARY));
    if (!isUpsert || !(isTyped || this.#graph.describes(entity))) return () => false;
    const isMarker = ([, predicate, object]: Quad): boolean =>
      this.#rules.upserts.some(({ path, matches }) => path.predicates.includes(predicate) && matches(object));
    return (quad) => this.#envelope.has(quad[1]) || isMarker(quad) || (isTyped && isOfActivity(quad));
  }
}
