// What a page says about itself and the stream, as opposed to its members.
import { withoutSecrets } from '@sluice/http';
import { isLiteral, type Term, valueOf } from '@sluice/rdf';
import { sortedNaturally } from '../natural-order.ts';
import { activityStreams, isTrue, ldes, type PageGraph, type Quad, rdf, tree } from './graph.ts';
import type { Page, PageFetcher } from './page-fetcher.ts';
import type { RootNode } from './root.ts';
import type { WarningSummary } from './warning-summary.ts';

const CONTROL_VOCABULARY = /^<https?:\/\/(w3id\.org\/(tree|ldes)#|www\.w3\.org\/ns\/(shacl#|hydra\/))/;
/** With these predicates, a catalogue record or a service description points at a stream or a page. */
const CATALOGUE_VOCABULARY =
  /^<http:\/\/(www\.w3\.org\/ns\/dcat#|rdfs\.org\/ns\/void#|xmlns\.com\/foaf\/0\.1\/primaryTopic>)/;
/** Links that may lead to members, but are no part of LDES. */
const OTHER_LINKS = ['<http://www.w3.org/ns/hydra/core#next>', activityStreams('next'), tree('import')];

/** A stream that is written `<#stream>` has another name on each page. */
export const streamNamesOn = ({ url }: Page, { stream, page }: RootNode): Term[] => [
  ...new Set([stream, stream.replace(`<${page.url}`, () => `<${url}`)]),
];

/** The names by which a page may speak of itself. */
function ownNames(page: Page, root: RootNode, pages: PageFetcher): Term[] {
  const isOwn = (node: Term): boolean => [page.url, page.requested].includes(pages.addressOfNode(node) ?? '');
  const nodes = [tree('relation'), ldes('immutable')].flatMap((predicate) => page.graph.withPredicate(predicate));
  const names = new Set(nodes.map(([node]) => node));
  return [...names].filter((node) => isOwn(node) || (page === root.page && node === root.view));
}

export const isImmutable = (page: Page, root: RootNode, pages: PageFetcher): boolean =>
  page.isImmutable ||
  ownNames(page, root, pages).some((name) => page.graph.objects(name, ldes('immutable')).some(isTrue));

/**
 * The pages that this one leads to (LDES, section 3.5.1). Servers spell a page's own name in many ways, so where it has
 * no relation under any name that is known here, every relation on it counts, but those of the stream's other views.
 */
export function linksOf(page: Page, root: RootNode, pages: PageFetcher, warnings: WarningSummary): string[] {
  const { graph } = page;
  const relationsOf = (nodes: Term[]) => new Set(nodes.flatMap((node) => graph.objects(node, tree('relation'))));
  const own = relationsOf(ownNames(page, root, pages));
  const views = graph.withPredicate(tree('view')).map(([, , view]) => view);
  const ofOtherViews = relationsOf(views.includes(root.view) ? views.filter((view) => view !== root.view) : []);
  const counts = (relation: Term): boolean => (own.size > 0 ? own.has(relation) : !ofOtherViews.has(relation));
  // JSON-LD gives a string where its context does not say that a value is an IRI.
  const addressOf = (node: Term) => pages.addressOfNode(isLiteral(node) ? `<${valueOf(node)}>` : node);

  const targets = graph.withPredicate(tree('node'));
  const links = new Set(targets.flatMap(([relation, , node]) => (counts(relation) ? (addressOf(node) ?? []) : [])));
  const isRead = (node: Term): boolean => {
    const address = addressOf(node) ?? '';
    return links.has(address) || address === page.url || address === root.page.url;
  };
  const isOfOtherPage = (relation: Term): boolean =>
    !own.has(relation) && (ofOtherViews.has(relation) || graph.subjects(tree('relation'), relation).some(isRead));
  const unfollowed = [
    ...targets.filter(([relation]) => !isOfOtherPage(relation)),
    ...OTHER_LINKS.flatMap((predicate) => graph.objects(`<${page.url}>`, predicate).map((node) => ['', '', node])),
  ];
  for (const [, , node = ''] of unfollowed)
    if (!isRead(node)) warnings.add('unfollowed', `${pages.shown(node)} on ${withoutSecrets(page.url)}`);
  for (const relation of own) {
    if (graph.objects(relation, tree('node')).length === 0)
      warnings.add('unfollowed', `a relation with no tree:node on ${withoutSecrets(page.url)}`);
  }
  return sortedNaturally(links);
}

/** The streams, views and pages that a page mentions. A member may point at one, but none is part of it. */
export function controlNodes(graph: PageGraph, page: Page, root: RootNode): Set<Term> {
  const ends = ['view', 'node', 'relation'].flatMap((name) => graph.withPredicate(tree(name)));
  return new Set([
    ...streamNamesOn(page, root),
    `<${page.url}>`,
    ...graph.subjects(rdf('type'), tree('Node')),
    ...graph.withPredicate(tree('member')).map(([stream]) => stream),
    ...ends.flatMap(([subject, , object]) => [subject, object]),
  ]);
}

/** The quads of a page that are neither part of a member nor a description of the stream or its pages. */
export function unownedQuads(page: Page, root: RootNode, ofMembers: ReadonlySet<Quad>): Quad[] {
  const { graph } = page;
  const rest = graph.quads.filter((quad) => !ofMembers.has(quad));
  const controls = controlNodes(graph, page, root);
  const isControl = ([subject, predicate, object, name]: Quad): boolean =>
    name === '' &&
    (controls.has(subject) ||
      CONTROL_VOCABULARY.test(predicate === rdf('type') ? object : predicate) ||
      (controls.has(object) && CATALOGUE_VOCABULARY.test(predicate)));
  const members = new Set(graph.withPredicate(tree('member')).map(([, , member]) => member));
  const subjects = new Set(rest.filter(isControl).map(([subject]) => subject));
  const start = [...subjects].flatMap((subject) => graph.outgoing(subject));
  const described = new Set(graph.closure(start, (node) => !members.has(node)));
  return rest.filter((quad) => !described.has(quad));
}
