// Finds where a line's terms begin and end. Whether they are well formed is for parse-line.ts to say.
import type { Term } from '../terms.ts';
import { parseTerm } from './parse-line.ts';
import { WHOLE_IRI } from './plain-line.ts';
import { resolveIri } from './relative-iris.ts';

const { raw } = String;

const IRI = '<[^<>]*>';
const LITERAL = raw`"[^]*?(?<!\\)(?:\\\\)*"(?:[ \t]*(?:@[\w-]+|\^\^[ \t]*${IRI}))?`;
/** A keyword, a number or a blank node. A full stop at its end is not part of it. */
const WORD = raw`(?:\.(?=\d))?[^\s<"#.](?:[^\s<"#]*[^\s<"#.])?`;
/** An unclosed token takes the rest of the line, so that no line costs quadratic time. */
const TOKEN = new RegExp(raw`${IRI}|${LITERAL}|${WORD}|\.|\S[^]*`, 'g');

/** Terms, words and full stops, without any comment. */
export function tokensOf(line: string): string[] {
  const tokens: string[] = line.match(TOKEN) ?? [];
  if (tokens.at(-1)?.startsWith('#')) tokens.pop();
  return tokens;
}

/** Jena's names for the default graph. */
const DEFAULT_GRAPH = /^(\.|<urn:x-arq:DefaultGraph(Node)?>)$/;

/** The last result of `graphNamed`, since successive lines mostly have the same graph. */
let last: { token: string; name: Term | undefined } = { token: '.', name: '' };

/** The graph that the token after a statement's object names: empty for the default graph. */
export function graphNamed(token = '.'): Term | undefined {
  if (token !== last.token) {
    last = { token, name: DEFAULT_GRAPH.test(token) ? '' : WHOLE_IRI.test(token) ? token : parseTerm(token) };
  }
  return last.name?.startsWith('"') ? undefined : last.name;
}

/** The graph of a well-formed N-Quads line. */
export function graphOf(line: string, base?: string): Term {
  const token = tokensOf(line)[3];
  const isResolved = base !== undefined && token?.startsWith('<');
  return graphNamed(isResolved ? `<${resolveIri(token?.slice(1, -1) ?? '', base)}>` : token) ?? '';
}
