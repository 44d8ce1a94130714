import { withoutSecrets } from '@sluice/http';
import {
  type Changeset,
  type Edit,
  isIri,
  type Malformed,
  SluiceError,
  type Term,
  UsageError,
  valueOf,
} from '@sluice/rdf';
import type { Feed, FeedOptions, FeedRequest } from '../feed.ts';
import { opened, scopeWithin, withoutRepeats } from '../lifetime.ts';
import { sortedNaturally } from '../natural-order.ts';
import { formatTime, timeOfPosition } from '../times.ts';
import { Frontier, type OpenPage } from './frontier.ts';
import { ldes, rdf, tree } from './graph.ts';
import { digestOf, editsOf, type Member, Versioning } from './members.ts';
import { type Page, Pages } from './pages.ts';

/** A bookmark lists every open page, so the more there are, the more pages share a changeset. */
const OPEN_PAGES_PER_PAGE = 100;

interface Root {
  readonly page: Page;
  readonly stream: Term;
  readonly versioning: Versioning;
}

/** The library `ldes-client` keeps its place in a database of its own, which cannot be committed with the replica. */
class EventStream implements Feed {
  readonly identity: string;
  readonly #pages: Pages;
  readonly #warn: FeedOptions['warn'];
  readonly #lifetime: ReturnType<typeof scopeWithin>;

  constructor(options: FeedOptions) {
    this.#pages = new Pages(options);
    this.#warn = withoutRepeats(options.warn);
    this.#lifetime = scopeWithin(options.signal);
    this.identity = `ldes ${this.#pages.entry}`;
  }

  /** The address may be that of the root node, of the stream, or of a page that names one view. */
  async root(): Promise<Root> {
    const entry = await this.#wholePage(this.#pages.addressOf(this.#pages.entry));
    const { stream, address } = this.#viewOn(entry);
    const page = address === entry.url ? entry : await this.#wholePage(address);
    const describes = ({ graph }: Page): boolean =>
      ['timestampPath', 'sequencePath', 'versionOfPath'].some((name) => graph.objects(stream, ldes(name)).length > 0);
    return { page, stream, versioning: new Versioning((describes(page) ? page : entry).graph, stream) };
  }

  async *changesets({ after, until, strict }: FeedRequest): AsyncGenerator<Changeset> {
    const last = until === undefined ? Infinity : this.#timeOf(until);
    let reached = after && this.#timeOf(after.position);
    const root = await this.root();
    const frontier = new Frontier(root.page.url, after?.bookmark, reached);
    let gathered: Edit[][] = [];
    const changeset = (): Changeset => {
      const edits = gathered.flat();
      gathered = [];
      return { position: formatTime(reached ?? 0), bookmark: frontier.bookmark, edits };
    };
    try {
      for (const [url, known] of frontier.due()) {
        const page =
          url === root.page.url ? root.page : await this.#pages.fetch(url, known.etag, this.#lifetime.signal);
        if (page === 'unchanged') continue;
        if (page === 'gone') {
          this.#warn(`${withoutSecrets(url)} is gone. Any members that it had gained are missed.`);
          frontier.close(url);
          continue;
        }
        const { members, malformed, state } = this.#read(page, root, known, last);
        if (strict && malformed[0]) {
          const problem = `${malformed[0].file}: ${malformed[0].reason}.`;
          throw new SluiceError('malformed-member', `${problem} Leave out --strict to skip it.`);
        }
        const followed = frontier.follow(url, this.#linksOf(page));
        if (state) frontier.keep(url, { ...state, followed });
        else frontier.close(url);

        const edits: Edit[] = malformed.length > 0 ? [{ action: 'add', triples: [], statements: 0, malformed }] : [];
        for (const member of members) {
          edits.push(...editsOf(member, (member.time ?? Infinity) <= (frontier.covered ?? -Infinity)));
          if (member.time !== undefined) reached = Math.max(reached ?? member.time, member.time);
        }
        if (edits.length > 0 && gathered.push(edits) * OPEN_PAGES_PER_PAGE >= frontier.size) yield changeset();
      }
    } catch (error) {
      if (gathered.length > 0) yield changeset();
      throw error;
    }
    if (gathered.length > 0) yield changeset();
  }

  compare(a: string, b: string): number {
    return this.#timeOf(a) - this.#timeOf(b);
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#pages.close();
  }

  /** The stream that a page speaks of, and the address of its root node. */
  #viewOn({ graph, url }: Page): { stream: Term; address: string } {
    const views = graph
      .subjectsWith(tree('view'))
      .flatMap((stream) => graph.objects(stream, tree('view')).map((view) => ({ stream, view })));
    const own = views.filter(({ view }) => this.#addressOf(view) === url);
    const named = views.filter(({ stream }) => stream === `<${this.#pages.entry}>`);
    const implied = graph
      .subjectsWith(rdf('type'))
      .filter((stream) => graph.objects(stream, rdf('type')).includes(ldes('EventStream')))
      .filter((stream) => graph.objects(stream, tree('member')).length + graph.subjectsWith(tree('node')).length > 0)
      .map((stream) => ({ stream, view: `<${url}>` }));
    const [found, other] = [own, named, views, implied].find((some) => some.length > 0) ?? [];
    if (!found || other) {
      const problem = other
        ? 'has several views: give the address of one'
        : 'is not an event stream: it has no tree:view';
      throw new UsageError('not-a-feed', `${this.#pages.entry} ${problem}.`);
    }
    const address = this.#addressOf(found.view);
    // A copy of the root node, as behind a proxy, still bears the name of the original.
    const isCopy =
      address && this.#pages.isElsewhere(address) && graph.objects(found.view, tree('relation')).length > 0;
    return { stream: found.stream, address: address === undefined || isCopy ? url : address };
  }

  /**
   * A page that has gained a member gives all of them again: their versions keep the old ones from doing harm.
   * `state` is what to remember of it, unless it is done with.
   */
  #read(page: Page, { stream, versioning, page: root }: Root, known: OpenPage, last: number) {
    const { graph, url, etag } = page;
    const [members, names, malformed]: [Member[], Term[], Malformed[]] = [[], [], []];
    // A stream that is written <#stream> has another name on each page.
    const alias = stream.replace(`<${root.url}`, () => `<${url}`);
    const ids = [...new Set([stream, alias].flatMap((name) => graph.objects(name, tree('member'))))];
    const [stranger] = ids.length > 0 ? [] : graph.subjectsWith(tree('member'));
    if (stranger) this.#warn(`${withoutSecrets(url)} has members of ${stranger}, not of ${stream}. They are left out.`);
    for (const id of ids) {
      const member = versioning.read(graph, id);
      if (typeof member === 'string') malformed.push({ file: withoutSecrets(url), line: 1, reason: member });
      else if ((member.time ?? -Infinity) > last) continue;
      else members.push(member);
      names.push(isIri(id) ? id : '');
    }
    const isWhole = names.length === ids.length;
    const isImmutable =
      page.isImmutable || graph.objects(`<${url}>`, ldes('immutable')).some((flag) => valueOf(flag) === 'true');
    const digest = digestOf(names.sort().join());
    const state =
      isWhole && isImmutable && page !== root ? undefined : { etag: isWhole ? etag : undefined, members: digest };
    if (digest === known.members) return { members: [], malformed: [], state };
    return { members: members.sort((a, b) => (a.version < b.version ? -1 : 1)), malformed, state };
  }

  /** Servers spell a page's own name in many ways, so every relation on it counts. */
  #linksOf({ graph }: Page): string[] {
    const nodes = graph.subjectsWith(tree('node')).flatMap((relation) => graph.objects(relation, tree('node')));
    return sortedNaturally(new Set(nodes.flatMap((node) => this.#addressOf(node) ?? [])));
  }

  #addressOf(node: Term): string | undefined {
    return /^<https?:/i.test(node) ? this.#pages.addressOf(valueOf(node)) : undefined;
  }

  async #wholePage(address: string): Promise<Page> {
    const page = await this.#pages.fetch(address, undefined, this.#lifetime.signal);
    if (typeof page !== 'string') return page;
    throw new UsageError('not-a-feed', `${withoutSecrets(address)} is gone. Check the address.`);
  }

  #timeOf(position: string): number {
    return timeOfPosition(position, this.#pages.entry);
  }
}

export const openLdes = (options: FeedOptions): Promise<Feed> =>
  opened(new EventStream(options), (feed) => feed.root());
