// What is read from a query's text, or changed in it, before sparqljs's lexer sees it.
import type { Names } from '../prefixes/endpoints.ts';

const STRING = String.raw`"""(?:\\.|[^\\])*?"""|'''(?:\\.|[^\\])*?'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'`;
const IRI = String.raw`<(?:[^<>"{}|^\x60\\\x00-\x20]|\\u[\dA-Fa-f]{4}|\\U[\dA-Fa-f]{8})*>`;
const GAP = String.raw`(?:\s|#[^\r\n]*[\r\n])*`;
const WORD_START = String.raw`(?<![\w?$:-])`;
const REWRITTEN = new RegExp(
  [
    STRING,
    IRI,
    String.raw`\\.|#[^\r\n]*`,
    String.raw`${WORD_START}CONSTRUCT(?=${GAP}(?:WHERE|FROM)\b)`,
    String.raw`${WORD_START}(?:INCLUDE|AS)\s*%`,
  ].join('|'),
  'gis',
);

function unescapedIri(iri: string): string {
  const unescaped = iri.replace(/\\(?:u(\w{4})|U(\w{8}))/g, (escape, short?: string, long?: string) => {
    const code = parseInt(short ?? long ?? '', 16);
    return code <= 0x10ffff ? String.fromCodePoint(code) : escape;
  });
  return unescaped.padEnd(iri.length);
}

/**
 * Rewrites the text into tokens that sparqljs's lexer knows. Every token stays at its line and column.
 *
 * `CONSTRUCT WHERE` becomes `SELECT *`, a slice that may have the OPTIONAL that the iRap paper puts there. Blazegraph's
 * `AS %name` becomes `AS ?name`, and `INCLUDE %name` becomes `INTO ?name`, which no SPARQL text has.
 */
export function forLexer(text: string): { text: string; isConstructWhere: boolean; hasNamedSubqueries: boolean } {
  const forms = { isConstructWhere: false, hasNamedSubqueries: false };
  const rewritten = text.replace(REWRITTEN, (found) => {
    // The lexer is slow for each comment, and takes any run of white space at once.
    if (found.startsWith('#')) return ' '.repeat(found.length);
    if (found.startsWith('<')) return unescapedIri(found);
    if (/^[ai]/i.test(found)) {
      forms.hasNamedSubqueries = true;
      return found.replace(/^INCLUDE/i, 'INTO   ').replace('%', '?');
    }
    if (!/^c/i.test(found)) return found;
    forms.isConstructWhere = true;
    return 'SELECT * ';
  });
  return { text: rewritten, ...forms };
}

/** Variables, blank nodes, numbers and language tags are matched only so that no part of them is taken for a prefix. */
const NAME =
  /[?$][\p{L}\p{N}\p{M}_]+|@[a-z-]+|(PREFIX\s+)?([\p{L}_](?:[\p{L}\p{N}\p{M}_.-]*[\p{L}\p{N}\p{M}_-])?)(:[\p{L}\p{N}\p{M}_:%-]*)?/giu;

export function namesIn(text: string): Names {
  const iris: string[] = [];
  const code = text.replace(REWRITTEN, (found) => {
    if (found.startsWith('<')) iris.push(found.slice(1, -1));
    return ' ';
  });
  const declared = new Set<string>();
  const used = new Set<string>();
  for (const [, declaration, word, local] of code.matchAll(NAME)) {
    if (word !== undefined && word !== '_' && local !== undefined) (declaration ? declared : used).add(word);
  }
  return { iris, undeclared: new Set([...used].filter((prefix) => !declared.has(prefix))) };
}
