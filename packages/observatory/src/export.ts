// The model of Käfer et al., in their vocabulary. Nodes are named by what they stand for, so exports can be merged.
import { groupBy } from '@sluice/base';
import {
  iri,
  isBlankNode,
  literal,
  RDF_NAMESPACE,
  type Term,
  termsOf,
  type Triple,
  tripleOf,
  valueOf,
  XSD,
} from '@sluice/rdf';
import type { GraphRow, ObservationRow, SnapshotRow, Tables } from '@sluice/store';
import { hash } from 'node:crypto';
import { bodyOf } from './records/bodies.ts';
import { type Exchange, HEADER_NAMESPACE } from './records/fetch.ts';
import { CRAWL, dateOf } from './records/snapshots.ts';

const namespace = (start: string) => (name: string) => `<${start}${name}>`;
const dyldo = namespace('http://purl.org/dyldo/vocab#');
const http = namespace('http://www.w3.org/2011/http#');
const dc = namespace('http://purl.org/dc/terms/');
const rdf = namespace(RDF_NAMESPACE);
const sluice = namespace('urn:sluice:');
const OBSERVATION = '<http://purl.org/linked-data/cube#Observation>';
const GET = '<http://www.w3.org/2011/http-methods#GET>';
const MD5 = '<http://www.w3.org/2000/10/swap/crypto#md5>';

const typed = (value: string | number, type: string): Term => literal(String(value), { datatype: XSD + type });
const digestOf = (text: string): string => hash('md5', text);
const bodyNode = (graphHash: string): Term => sluice(`body:${graphHash}`);

/** Collects the triples of one page of an export. */
class TriplePage {
  readonly triples: Triple[] = [];

  describe(subject: Term, ...properties: (readonly [predicate: Term, object: Term])[]): void {
    for (const [predicate, object] of properties) this.triples.push(tripleOf(subject, predicate, object));
  }
}

/** All observations, as pages of triples. A statement that several bodies have is repeated for each. */
export const exportedTriples = (tables: Tables): Generator<Triple[]> => new IncrementalExport().additions(tables);

/**
 * Exports the observations as RDF incrementally: each call of `additions` yields what was recorded since the last. The
 * service keeps one for its SPARQL queries over the observatory. After an error, create a new one.
 */
export class IncrementalExport {
  readonly #chains = new Map<string, SnapshotChain>();

  /** Whether everything exported so far is still true, which is so if each source has only grown at its end. */
  isValid({ observations }: Tables): boolean {
    const bySource = groupBy(observations.snapshots(), ({ source }) => source);
    return [...this.#chains].every(([source, { snapshots }]) =>
      snapshots.every((exported, index) => {
        const now = bySource.get(source)?.[index];
        return now?.id === exported.id && (now.observations === exported.observations || exported === snapshots.at(-1));
      }),
    );
  }

  /** Yields the triples not exported yet, and may repeat some. Call it only while the export is still valid. */
  *additions(tables: Tables): Generator<Triple[]> {
    const { observations } = tables;
    let first = Infinity;
    for (const [source, snapshots] of groupBy(observations.snapshots(), (snapshot) => snapshot.source)) {
      const chain = this.#chains.get(source) ?? new SnapshotChain(source);
      this.#chains.set(source, chain);
      for (const snapshot of chain.unfinished(snapshots)) {
        first = Math.min(first, snapshot.id);
        yield chain.begin(snapshot);
        for (const rows of observations.pages(snapshot.id)) {
          const page = new TriplePage();
          for (const row of rows) describeObservation(page, nameOf(snapshot), chain.nodeFor(page, row.seed), row);
          yield page.triples;
        }
      }
    }
    if (first === Infinity) return;
    for (const graphs of observations.graphPages(first)) {
      yield graphs.map((graph) => tripleOf(bodyNode(graph.hash), MD5, typed(graph.hash, 'hexBinary')));
      for (const graph of graphs) yield* statementsOf(tables, graph);
    }
  }
}

const nameOf = (snapshot: SnapshotRow): string =>
  snapshot.source === CRAWL ? dateOf(snapshot) : `${encodeURIComponent(snapshot.source)}:${dateOf(snapshot)}`;

interface SnapshotNode {
  readonly snapshot: SnapshotRow;
  readonly node: Term;
}

/**
 * Chains the snapshots of one source with `:next`. A round fetches only some seeds, so it is split into snapshots by
 * the round in which each was seen before. `:next` then joins two observations of a seed exactly if they are
 * consecutive, and the paper's queries need no change. Rounds that fetch everything are not split, and nor are crawls.
 */
class SnapshotChain {
  /** The snapshots whose export has begun, with their counts at that time. */
  readonly snapshots: SnapshotRow[] = [];
  readonly #source: string;
  readonly #lastNodes = new Map<number, SnapshotNode>();
  readonly #stated = new Set<Triple>();
  #previous: SnapshotNode | undefined;
  #current: SnapshotNode | undefined;

  constructor(source: string) {
    this.#source = source;
  }

  /** The snapshots left to export: the new ones, and the last one begun if it has grown since. */
  unfinished(all: readonly SnapshotRow[]): SnapshotRow[] {
    const last = this.snapshots.length - 1;
    const hasGrown = all[last]?.observations !== this.snapshots[last]?.observations;
    return all.slice(hasGrown ? last : last + 1);
  }

  begin(snapshot: SnapshotRow): Triple[] {
    if (snapshot.id === this.snapshots.at(-1)?.id) {
      this.snapshots.splice(-1, 1, snapshot);
      return [];
    }
    this.snapshots.push(snapshot);
    const page = new TriplePage();
    this.#stated.clear();
    this.#previous = this.#current;
    this.#current = { snapshot, node: sluice(`snapshot:${nameOf(snapshot)}`) };
    this.#describe(page, this.#current, this.#previous);
    return page.triples;
  }

  /** The snapshot node for a seed's observation in the current snapshot. */
  nodeFor(page: TriplePage, seed: number): Term {
    const whole = this.#current as SnapshotNode;
    if (this.#source === CRAWL) return whole.node;
    const last = this.#lastNodes.get(seed);
    if (last?.snapshot === whole.snapshot) return last.node;
    const part =
      last && last.snapshot !== this.#previous?.snapshot
        ? { ...whole, node: sluice(`snapshot:${nameOf(whole.snapshot)}:since:${dateOf(last.snapshot)}`) }
        : whole;
    this.#describe(page, part, last);
    this.#lastNodes.set(seed, part);
    return part.node;
  }

  #describe(page: TriplePage, { snapshot, node }: SnapshotNode, before: SnapshotNode | undefined): void {
    const isCrawl = this.#source === CRAWL;
    for (const triple of [
      tripleOf(node, rdf('type'), dyldo('Snapshot')),
      tripleOf(node, dc('created'), typed(dateOf(snapshot), isCrawl ? 'date' : 'dateTime')),
      ...(isCrawl ? [] : [tripleOf(node, dc('source'), literal(this.#source))]),
      ...(before ? [tripleOf(before.node, dyldo('next'), node)] : []),
    ]) {
      if (!this.#stated.has(triple)) page.triples.push(triple);
      this.#stated.add(triple);
    }
  }
}

function describeObservation(page: TriplePage, snapshotName: string, snapshot: Term, row: ObservationRow): void {
  const name = `${snapshotName}:${digestOf(row.uri)}`;
  const part = (kind: string, index: number): Term => sluice(`${kind}:${name}:${index + 1}`);
  const exchanges = JSON.parse(row.exchanges) as Exchange[];
  // As in an HTTP cache, what a 304 stands for is the 200 that it confirms. The chain has the 304 itself.
  const isConfirmed = exchanges.at(-1)?.status !== row.status;
  const lastResponse = isConfirmed ? sluice(`response:${name}:confirmed`) : part('response', exchanges.length - 1);
  page.describe(
    sluice(`observation:${name}`),
    [rdf('type'), OBSERVATION],
    [dyldo('hasSnapshot'), snapshot],
    [dyldo('hasSeedURI'), typed(row.uri, 'anyURI')],
    [dyldo('hasPLD'), literal(row.domain)],
    [dyldo('hasRequestChain'), part('chain', 0)],
    [dyldo('hasLastResponse'), lastResponse],
  );
  exchanges.forEach(({ url, status, headers, time }, index) => {
    const request = part('request', index);
    const response = part('response', index);
    const rest = index + 1 < exchanges.length ? part('chain', index + 1) : rdf('nil');
    page.describe(part('chain', index), [rdf('first'), request], [rdf('rest'), rest]);
    page.describe(
      request,
      [rdf('type'), http('Request')],
      [http('mthd'), GET],
      [http('requestURI'), typed(url, 'anyURI')],
      [http('resp'), response],
    );
    if (time !== undefined) page.describe(request, [dc('date'), typed(new Date(time).toISOString(), 'dateTime')]);
    describeResponse(page, response, status, headers);
  });
  if (isConfirmed) describeResponse(page, lastResponse, row.status, {});
  if (row.hash !== null) page.describe(lastResponse, [http('body'), bodyNode(row.hash)]);
}

function describeResponse(page: TriplePage, response: Term, status: number, headers: Exchange['headers']): void {
  page.describe(response, [rdf('type'), http('Response')], [http('statusCodeValue'), typed(status, 'integer')]);
  for (const [name, value] of Object.entries(headers))
    page.describe(response, [iri(HEADER_NAMESPACE + name), literal(value)]);
}

const skolemised = (term: Term): Term => (isBlankNode(term) ? sluice(`genid:${valueOf(term)}`) : term);

/** A kept body is a list of reified statements. A triple is the same statement in every body that has it. */
function* statementsOf(tables: Tables, graph: GraphRow): Generator<Triple[]> {
  const cell = (index: number): Term =>
    index === graph.size ? rdf('nil') : bodyNode(index === 0 ? graph.hash : `${graph.hash}:${index + 1}`);
  let index = 0;
  for (const triples of bodyOf(tables, graph.id)) {
    const page = new TriplePage();
    for (const triple of triples) {
      const statement = sluice(`statement:${digestOf(triple)}`);
      const [subject, predicate, object] = termsOf(triple);
      page.describe(cell(index), [rdf('first'), statement], [rdf('rest'), cell(++index)]);
      page.describe(
        statement,
        [rdf('type'), rdf('Statement')],
        [rdf('subject'), skolemised(subject)],
        [rdf('predicate'), predicate],
        [rdf('object'), skolemised(object)],
      );
    }
    yield page.triples;
  }
}
