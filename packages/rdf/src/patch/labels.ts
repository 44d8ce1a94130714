// A patch names blank nodes and graphs that came with a dump, and the program that wrote both spells them in two ways.
// Jena writes a label as it is in a patch, `<_:d804-75a1>`, and encoded in N-Triples and N-Quads, `_:Bd804X2D75a1`: a
// `B` in front, `XX` for `X`, and `X` with two hexadecimal digits for whatever is no letter or digit.
import { hasBlankNode, renameBlankNodes } from '../blank-nodes/names.ts';
import type { Chunk } from '../changeset.ts';
import { legalLabel } from '../lines/parse-line.ts';
import { blankNode, isBlankNode, type Term, type Triple } from '../terms.ts';

const ENCODED = /^_:B((?:[A-WYZa-z\d]|XX|X[\dA-F]{2})+)$/;
/**
 * Matches labels that Jena has certainly encoded. Another program's `_:Bob` or `_:B1` looks encoded too, and must stay,
 * or it might become one node with `_:ob` or `_:1`.
 */
const CERTAINLY_ENCODED = /X[\dA-F]{2}|.XX|^[a-z].*\d|^.{16}/;
/** Matches labels as long as those that Jena generates, which no two nodes share in any spelling. */
const GENERATED = /^.{16}/;
/** A node that had no label in its file, or the first of those that a writer of Turtle or JSON-LD has numbered anew. */
const UNLABELLED = /^_:(anon-|b0$)/;
const RDFLIB_DEFAULT_GRAPH = '<urn:x-rdflib:default>';

const escaped = (character: string): string =>
  character === 'X' ? 'XX' : `X${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

const encodeLabel = (label: string): Term => `_:B${label.replace(/[^A-WYZa-z\d]/g, escaped)}`;

/** Undoes Jena's encoding of a label. It is idempotent, so an exported replica can be read back as initial data. */
function decodeLabel(node: Term): Term {
  const code = node.startsWith('_:B') ? ENCODED.exec(node)?.[1] : undefined;
  if (code === undefined || !CERTAINLY_ENCODED.test(code)) return node;
  const label = code.replace(/X(X|..)/g, (_, hex: string) =>
    hex === 'X' ? 'X' : String.fromCharCode(parseInt(hex, 16)),
  );
  return encodeLabel(label) === node ? decodeLabel(blankNode(legalLabel(label))) : node;
}

/** A triple of a patch, or of the dump that the patches follow, in the spelling that both share. */
export const normalizePatchTriple = (triple: Triple): Triple =>
  triple.includes('_:B') && hasBlankNode(triple) ? renameBlankNodes(triple, decodeLabel) : triple;

export const normalizePatchGraph = (graph: Term): Term => (graph === RDFLIB_DEFAULT_GRAPH ? '' : decodeLabel(graph));

/** How Jena's dump spells a node of a patch. A state of format 1 holds the dump's nodes in that spelling. */
export function asInJenaDump(term: Term): Term {
  if (!isBlankNode(term)) return term;
  const hex = /^_:hex-((?:[\da-f]{2})+)$/.exec(term)?.[1];
  const label = hex === undefined ? term.slice(2) : Buffer.from(hex, 'hex').toString();
  return GENERATED.test(label) ? encodeLabel(label) : term;
}

/**
 * Respells the initial data of a feed of patches as `readPatch` would, and warns of blank nodes that no patch can name.
 */
export async function* dumpForPatches(
  chunks: AsyncIterable<Chunk>,
  warn: (message: string) => void,
): AsyncGenerator<Chunk> {
  const seen: { unlabelled?: Term; ambiguous?: Term; foreign?: Term } = {};
  const common = (node: Term): Term => {
    const result = decodeLabel(node);
    if (UNLABELLED.test(node)) seen.unlabelled = node;
    else if (result === node) seen[ENCODED.test(node) ? 'ambiguous' : 'foreign'] = node;
    return result;
  };
  for await (const chunk of chunks) {
    const triples = chunk.triples.map((triple) => (hasBlankNode(triple) ? renameBlankNodes(triple, common) : triple));
    yield { ...chunk, triples, graphs: chunk.graphs?.map(normalizePatchGraph) };
  }
  if (seen.unlabelled) {
    warn(
      'The initial data has blank nodes without labels, or with labels such as _:b0 that a writer of Turtle makes up. ' +
        'If the patches name them otherwise, the replica keeps what the source deletes. Start from a dump in N-Quads.',
    );
  }
  if (seen.ambiguous && !seen.foreign) {
    warn(
      `The initial data has blank node labels such as ${seen.ambiguous}, which are taken as they are. If Jena wrote it, ` +
        `its patches call that node <_:${seen.ambiguous.slice(3)}>, and will miss it: take the B off such labels first.`,
    );
  }
}
