import { withoutSecrets } from '@sluice/http';
import { isBlankNode, type Malformed, type Term } from '@sluice/rdf';
import { MemberExtractor } from './extraction.ts';
import { type Fingerprint, fingerprintOf, nameDigestOf, UNUSABLE } from './fingerprints.ts';
import { PageGraph, type Quad, tree } from './graph.ts';
import { controlNodes, streamNamesOn, unownedQuads } from './hypermedia.ts';
import { type Member, MemberReader } from './members.ts';
import type { Page, PageFetcher } from './page-fetcher.ts';
import type { RootNode } from './root.ts';
import type { WarningSummary } from './warning-summary.ts';

/** How far parts that are fetched may lead to further ones. */
const MAX_FETCH_DEPTH = 8;

/** A member that a page lists. */
export interface ListedMember {
  readonly id: Term;
  /** The digest of the member's IRI. */
  readonly name: string;
  /** The member, or why it cannot be used. */
  readonly member: Member | string;
  readonly content: readonly Quad[];
  readonly fingerprint: Fingerprint;
  /** An earlier run fetched parts of the member from other addresses, and this run has not. */
  readonly isPartial: boolean;
}

export const timeOf = ({ member }: ListedMember): number | undefined =>
  typeof member === 'string' ? undefined : member.time;

export const orderKeyOf = ({ member }: ListedMember): string | undefined =>
  typeof member === 'string' ? undefined : member.orderKey;

export interface MemberListing {
  readonly members: readonly ListedMember[];
  readonly malformed: readonly Malformed[];
}

/**
 * Lists the members of each page, with their content and fingerprints, and fetches the parts that a page leaves out.
 * One serves a whole run.
 */
export class MemberLister {
  readonly #pages: PageFetcher;
  readonly #root: RootNode;
  readonly #warnings: WarningSummary;
  readonly #isFormat1: boolean;
  readonly #reader: MemberReader;

  constructor(pages: PageFetcher, root: RootNode, warnings: WarningSummary, isFormat1: boolean) {
    this.#pages = pages;
    this.#root = root;
    this.#warnings = warnings;
    this.#isFormat1 = isFormat1;
    this.#reader = new MemberReader(root.rules, warnings, isFormat1);
  }

  /** Nothing is fetched for a member that `isTaken`. */
  async list(page: Page, isTaken: (name: string) => boolean): Promise<MemberListing> {
    const root = this.#root;
    const ids = [...new Set(streamNamesOn(page, root).flatMap((name) => page.graph.objects(name, tree('member'))))];
    const names = new Map(ids.map((id) => [id, nameDigestOf(id)]));
    const fresh = ids.filter((id) => !isTaken(names.get(id) ?? ''));

    const completion = new PageWithParts(page, this.#pages);
    await completion.fetch(fresh.filter((id) => !page.graph.describes(id)));
    const read = new Map(ids.map((id) => [id, this.#reader.read(completion.graph, id)]));
    const members = [...read.values()].filter((member) => typeof member !== 'string');
    await this.#fetchParts(
      completion,
      fresh.flatMap((id) => read.get(id) ?? []).filter((one) => typeof one !== 'string'),
    );

    const { graph } = completion;
    const boundary = controlNodes(graph, page, root);
    for (const [, , id] of graph.withPredicate(tree('member'))) boundary.add(id);
    for (const { entity } of members) if (entity !== undefined) boundary.add(entity);
    const extractor = new MemberExtractor(graph, withoutSecrets(page.url), root.rules, boundary);
    const extracts = new Map(members.map((member) => [member, extractor.extract(member)]));
    for (const part of extractor.mergedParts(extracts)) this.#warnings.add('mergedParts', `that of ${part}`);

    const isFresh = new Set(fresh);
    const listed = Array.from(read, ([id, member]): ListedMember => {
      const name = names.get(id) ?? '';
      const own = page.graph.closure(page.graph.about(id));
      if (typeof member === 'string') {
        for (const quad of own) extractor.used.add(quad);
        return { id, name, member, content: [], fingerprint: UNUSABLE, isPartial: false };
      }
      const { content = [], parts = [] } = extracts.get(member) ?? {};
      const isUndeclaredDeletion = member.isDeletion && !root.rules.declaresDeletions;
      if (this.#isFormat1 && (parts.length > 0 || isUndeclaredDeletion)) this.#warnings.add('format1Members', id);
      const isPartial = !isFresh.has(id) && this.#absentParts(page.graph, member).length > 0;
      // With the labels of format 1, a member that is no version cannot be taken twice.
      const isRewritable = parts.length > 0 && !(this.#isFormat1 && member.entity === undefined);
      return { id, name, member, content, fingerprint: fingerprintOf(own, isRewritable ? content : []), isPartial };
    });
    this.#warnOfUnowned(page, extractor.used);
    return { members: listed, malformed: completion.malformed };
  }

  /**
   * The parts that a member needs and the graph lacks. A member with a named graph is complete, and a deletion needs
   * none.
   */
  #absentParts(graph: PageGraph, { id, isDeletion }: Member): Term[] {
    return isDeletion || graph.named(id).length > 0 ? [] : (this.#root.rules.shape?.absentParts(graph, id) ?? []);
  }

  async #fetchParts(completion: PageWithParts, members: readonly Member[]): Promise<void> {
    const absent = (): Term[] => [...new Set(members.flatMap((member) => this.#absentParts(completion.graph, member)))];
    let parts = absent();
    for (let depth = 0; depth < MAX_FETCH_DEPTH && (await completion.fetch(parts)); depth++) parts = absent();
    for (const part of parts) this.#warnings.add('absentParts', part);
  }

  #warnOfUnowned(page: Page, used: ReadonlySet<Quad>): void {
    const unowned = unownedQuads(page, this.#root, used);
    const example = unowned.find(([subject]) => !isBlankNode(subject)) ?? unowned[0];
    if (!example) return;
    const [subject, predicate] = example;
    const [other] = page.graph.subjects(tree('member'), subject);
    const owner = other === undefined ? '' : `, a member of ${other} and not of ${this.#root.stream}`;
    this.#warnings.add(
      'unowned',
      `${predicate} of ${this.#pages.shown(subject)}${owner}, on ${withoutSecrets(page.url)}`,
      unowned.length,
    );
  }
}

/** A page, together with the documents of the members and parts that it leaves out (TREE, member extraction). */
class PageWithParts {
  graph: PageGraph;
  malformed: readonly Malformed[];
  readonly #pages: PageFetcher;
  readonly #tried: Set<string>;

  constructor(page: Page, pages: PageFetcher) {
    this.graph = page.graph;
    this.malformed = page.malformed;
    this.#pages = pages;
    this.#tried = new Set([page.url]);
  }

  /** Adds the documents that these nodes have on the stream's server, and returns whether there were any. */
  async fetch(nodes: readonly Term[]): Promise<boolean> {
    const added: Quad[][] = [];
    for (const node of nodes) {
      const address = this.#pages.addressOfNode(node);
      if (address === undefined || this.#tried.has(address) || this.#pages.isElsewhere(address)) continue;
      this.#tried.add(address);
      const document = await this.#pages.lookUp(address);
      if (!document) continue;
      const scoped = (term: Term): Term => (isBlankNode(term) ? `${term}d${this.#tried.size}` : term);
      added.push(document.graph.quads.map(([s, p, o, name]) => [scoped(s), p, scoped(o), scoped(name)]));
      this.malformed = this.malformed.concat(document.malformed);
    }
    if (added.length > 0) this.graph = new PageGraph([this.graph.quads, ...added].flat());
    return added.length > 0;
  }
}
