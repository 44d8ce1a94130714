import { UsageError } from '@sluice/base';
import { withoutSecrets } from '@sluice/http';
import type { Term } from '@sluice/rdf';
import { ldes, rdf, tree } from './graph.ts';
import type { Page, PageFetcher } from './page-fetcher.ts';
import { type Retention, retentionOf } from './retention.ts';
import { StreamRules } from './rules.ts';

export interface RootNode {
  readonly page: Page;
  readonly stream: Term;
  /** The name that the root node has in `tree:view`, which may not be its address. */
  readonly view: Term;
  readonly rules: StreamRules;
  readonly retention: Retention | undefined;
  /** Only the page at the stream's own IRI says that its members are versions. */
  readonly isDescribedElsewhere: boolean;
  /** The page has neither `tree:view` nor an ordering path, so it is probably from the middle of a stream. */
  readonly isProbablyInnerPage: boolean;
}

export const notARoot = (address: string): UsageError =>
  new UsageError(
    'not-a-feed',
    `${address} is not the root of an event stream: it has no tree:view. Give the address of the stream, or of its view.`,
  );

/**
 * Finds a stream's root node and its rules (LDES, section 3.1). It caches the pages of the last search, and revalidates
 * them with their `ETag`.
 */
export class RootFinder {
  readonly #pages: PageFetcher;
  #known = new Map<string, Page>();

  constructor(pages: PageFetcher) {
    this.#pages = pages;
  }

  /** The address given may be that of the root node, of the stream, or of a page that names one view. */
  async find(): Promise<RootNode> {
    const fetched = new Map<string, Page>();
    const entry = await this.#required(this.#pages.addressOf(this.#pages.entry), fetched);
    const { stream, view, address, isImplied } = this.#viewOn(entry);
    const page = address === entry.url ? entry : await this.#required(address, fetched);
    const graphs = [...new Set([page.graph, entry.graph])];
    const says = (...names: string[]): boolean =>
      graphs.some((graph) => names.some((name) => graph.objects(stream, ldes(name)).length > 0));
    const isProbablyInnerPage = isImplied && !says('timestampPath', 'sequencePath', 'versionOfPath');
    const saidVersions = says('versionOfPath');

    // Some servers describe the stream only at its own IRI.
    const own = this.#pages.addressOfNode(stream);
    if (
      !saidVersions &&
      !isProbablyInnerPage &&
      own &&
      !this.#pages.isElsewhere(own) &&
      !fetched.has(own) &&
      own !== page.url
    ) {
      const description = await this.#pages.lookUp(own, this.#known.get(own));
      if (description) {
        fetched.set(own, description);
        graphs.push(description.graph);
      }
    }
    this.#known = fetched;
    const rules = new StreamRules(graphs, stream);
    const retention = retentionOf(graphs, [view, `<${page.url}>`, stream]);
    return {
      page,
      stream,
      view,
      rules,
      retention,
      isProbablyInnerPage,
      isDescribedElsewhere: !saidVersions && says('versionOfPath'),
    };
  }

  async #required(address: string, fetched: Map<string, Page>): Promise<Page> {
    const known = this.#known.get(address);
    const answer = await this.#pages.fetch(address, { etag: known?.etag });
    const page = answer === 'unchanged' ? known : answer;
    if (page === undefined || page === 'gone') {
      throw new UsageError('not-a-feed', `${withoutSecrets(address)} is gone. Check the address.`);
    }
    fetched.set(address, page);
    return page;
  }

  /** The stream that a page speaks of, and its root node. */
  #viewOn({ graph, url }: Page): { stream: Term; view: Term; address: string; isImplied: boolean } {
    const pages = this.#pages;
    const stated = graph.withPredicate(tree('view')).map(([stream]) => stream);
    const views = [...new Set(stated)].flatMap((stream) =>
      graph.objects(stream, tree('view')).map((view) => ({ stream, view })),
    );
    const own = views.filter(({ view }) => pages.addressOfNode(view) === url);
    const named = views.filter(({ stream }) => stream === `<${pages.entry}>`);
    const hasRelations = graph.withPredicate(tree('node')).length > 0;
    const implied = graph
      .subjects(rdf('type'), ldes('EventStream'))
      .filter((stream) => hasRelations || graph.objects(stream, tree('member')).length > 0)
      .map((stream) => ({ stream, view: `<${url}>` }));
    const [found, other] = [own, named, views, implied].find((some) => some.length > 0) ?? [];
    if (!found) throw notARoot(pages.entry);
    if (other) throw new UsageError('not-a-feed', `${pages.entry} has several views: give the address of one.`);

    const address = pages.addressOfNode(found.view);
    // A copy of the root node, as behind a proxy, still bears the name of the original.
    const hasContent =
      graph.objects(found.view, tree('relation')).length + graph.objects(found.stream, tree('member')).length > 0;
    const isCopy = address === undefined || (pages.isElsewhere(address) && hasContent);
    return { ...found, address: isCopy ? url : address, isImplied: views.length === 0 };
  }
}
