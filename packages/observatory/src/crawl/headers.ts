import { isBlankNode, type Term, termsOf, type Triple, valueOf } from '@sluice/rdf';
import { HEADER_NAMESPACE } from '../records/fetch.ts';

const HEADER_INFO = '<http://code.google.com/p/ldspider/ns#headerInfo>';
const HEADER_START = `<${HEADER_NAMESPACE}`;

const predicateAt = (triple: Triple): number => triple.indexOf(' ') + 1;

/** `<url> ldspider:headerInfo _:node`, which comes before the node's headers. */
export const isHeaderInfo = (triple: Triple): boolean => triple.startsWith(HEADER_INFO, predicateAt(triple));

const resemblesHeader = (triple: Triple): boolean =>
  isBlankNode(triple) && triple.startsWith(HEADER_START, predicateAt(triple));

const RESPONSE_CODE = new RegExp(`^_:header\\S* ${HEADER_START}responseCode> "([1-9]\\d\\d)"`);

/** The status that LDSpider writes among a response's headers, if the triple is that one. */
export const statusIn = (triple: Triple): number | undefined =>
  resemblesHeader(triple) ? Number(RESPONSE_CODE.exec(triple)?.[1]) || undefined : undefined;

/**
 * Separates the triples in which LDSpider describes a response from the document's own. Call `passes` for each triple
 * of one document, in any order, and then `end`.
 */
export class HeaderFilter {
  readonly #nodes = new Set<Term>();
  readonly #held: Triple[] = [];

  /** Whether the triple is certainly the document's own. */
  passes(triple: Triple): boolean {
    if (isHeaderInfo(triple)) this.#nodes.add(termsOf(triple)[2]);
    else if (resemblesHeader(triple)) this.#held.push(triple);
    else return true;
    return false;
  }

  /** `own` has the triples that only looked like headers: a document may use the same vocabulary. */
  end(): { headers: Record<string, string>; own: Triple[] } {
    const headers = new Map<string, string>();
    const own: Triple[] = [];
    for (const triple of this.#held.sort()) {
      const [node, predicate, value] = termsOf(triple);
      if (this.#nodes.has(node)) headers.set(predicate.slice(HEADER_START.length, -1).toLowerCase(), valueOf(value));
      else own.push(triple);
    }
    return { headers: Object.fromEntries(headers), own };
  }
}
