import { SluiceError } from '@sluice/base';
import { isUtf8 } from 'node:buffer';
import { unpacked } from '../compression/decompress.ts';
import { asUtf8 } from '../input/encoding.ts';
import { type Input, truncated } from '../input/input.ts';
import { lineBlocks } from '../input/line-blocks.ts';
import { legalLabel, ParseFailure, parseLine, TRIPLE_TERM } from '../lines/parse-line.ts';
import { isCanonical, normalizeLine } from '../lines/plain-line.ts';
import { graphNamed, tokensOf } from '../lines/tokens.ts';
import { blankNode, type Term, type Triple, XSD } from '../terms.ts';

type Row = { readonly line: number } & (
  | { readonly code: 'A' | 'D'; readonly triple: Triple; readonly graph: Term }
  | { readonly code: 'H'; readonly key: string; readonly value: string }
  | { readonly code: 'TX' | 'TC' | 'TA' | 'PA' | 'PD' | 'Z' }
  /** An `A` or `D` row that does not hold RDF. */
  | { readonly code: 'malformed'; readonly reason: string }
);

const CODE = /^(A|D|H|T[XBCA]|P[AD]|Z)$/;
const MAX_TOKENS = 32;

const SHORT_LITERALS = [
  [/^[+-]?\d+$/, 'integer'],
  [/^[+-]?\d*\.\d+$/, 'decimal'],
  [/^[+-]?(\d+\.?\d*|\.\d+)e[+-]?\d+$/i, 'double'],
  [/^(true|false)$/, 'boolean'],
] as const;

export const patchError = (name: string, line: number, problem: string): SluiceError =>
  new SluiceError('patch-syntax', `${name}, line ${line}: ${problem}. Nothing of this patch is applied: mend it.`);

/** A token as N-Triples spells it. */
function asNTriplesToken(token: string): string {
  if (token.startsWith('<_:')) return blankNode(legalLabel(token.slice(3, -1)));
  if (/^["<_]/.test(token)) return token;
  const datatype = SHORT_LITERALS.find(([pattern]) => pattern.test(token))?.[1];
  return datatype ? `"${token}"^^<${XSD}${datatype}>` : token;
}

function changeRow(code: 'A' | 'D', tokens: string[], line: number): Row {
  const malformed = (reason: string): Row => ({ code: 'malformed', line, reason });
  if (tokens.some((token) => token.startsWith('<<'))) return malformed(TRIPLE_TERM);
  if (tokens.length > 4) return malformed('the row has too many terms');
  const terms = tokens.map(asNTriplesToken);
  const statement = `${terms.slice(0, 3).join(' ')} .`;
  const triple = normalizeLine(statement) ?? parseLine(statement);
  if (typeof triple !== 'string')
    return malformed(triple instanceof ParseFailure ? triple.reason : 'a subject is missing');
  const graph = graphNamed(terms[3]);
  return graph === undefined ? malformed('the graph is not an IRI or a blank node') : { code, triple, graph, line };
}

function isWellFormed(code: string, tokens: readonly string[], hasFullStop: boolean): boolean {
  // rdflib writes `H prev` without a full stop.
  if (code === 'H') return tokens.length === 2;
  return hasFullStop && (code.startsWith('P') || tokens.length === 0);
}

/**
 * Gathers the tokens of one RDF Patch into rows, which may share a line or span several. The caller takes finished rows
 * from `rows`.
 */
class RowReader {
  line = 0;
  rows: Row[] = [];
  readonly #name: string;
  #open: { code: string; line: number; tokens: string[] } | undefined;

  constructor(name: string) {
    this.#name = name;
  }

  read(text: string | undefined): void {
    const line = ++this.line;
    if (text === undefined) {
      this.rows.push({ code: 'malformed', line, reason: 'the text is not valid UTF-8' });
    } else if (!this.#open && /^[AD] /.test(text) && isCanonical(text, 2)) {
      this.rows.push({ code: text[0] as 'A' | 'D', triple: text.slice(2), graph: '', line });
    } else {
      const tokens = tokensOf(text);
      if (this.#open && CODE.test(tokens[0] ?? '')) this.#close(false);
      for (const token of tokens) this.#take(token);
    }
  }

  end(): void {
    if (this.#open) throw truncated(this.#name, `it ends in the middle of the row at line ${this.#open.line}`);
  }

  #take(token: string): void {
    if (!this.#open) {
      if (!CODE.test(token)) throw patchError(this.#name, this.line, 'this is not a row of an RDF Patch');
      this.#open = { code: token === 'TB' ? 'TX' : token, line: this.line, tokens: [] };
    } else if (token === '.') this.#close(true);
    else if (this.#open.tokens.length < MAX_TOKENS) this.#open.tokens.push(token);
  }

  #close(hasFullStop: boolean): void {
    if (!this.#open) return;
    const { code, line, tokens } = this.#open;
    this.#open = undefined;
    if (code === 'A' || code === 'D') {
      const row = changeRow(code, tokens, line);
      const isUnended = !hasFullStop && row.code !== 'malformed';
      this.rows.push(isUnended ? { code: 'malformed', line, reason: 'a full stop is missing after the row' } : row);
    } else if (!isWellFormed(code, tokens, hasFullStop)) {
      throw patchError(this.#name, line, `the ${code} row is not well formed`);
    } else if (code === 'H') {
      const [key = '', value = ''] = tokens.map((token) => token.replace(/^[<"]|[>"]$/g, ''));
      this.rows.push({ code, key: key.toLowerCase(), value, line });
    } else this.rows.push({ code: code as 'TX', line });
  }
}

/** `undefined` stands for a line that is not valid UTF-8. */
function linesOf(block: Buffer): (string | undefined)[] {
  const isValid = isUtf8(block);
  const lines = block.toString(isValid ? 'utf8' : 'latin1').split(/\r\n?|\n/);
  if (lines.at(-1) === '') lines.pop();
  if (isValid) return lines;
  return lines
    .map((line) => Buffer.from(line, 'latin1'))
    .map((bytes) => (isUtf8(bytes) ? bytes.toString() : undefined));
}

export const blocksOf = (input: Input, line = (): number => 1): AsyncGenerator<Buffer> =>
  lineBlocks(asUtf8(unpacked(input), input.name), input.name, line);

/** The rows of a patch, a block at a time. With `headerOnly`, nothing past the first other row is looked at. */
export async function* rowsOf(input: Input, headerOnly = false): AsyncGenerator<Row[], void, void> {
  const reader = new RowReader(input.name);
  for await (const block of blocksOf(input, () => reader.line + 1)) {
    for (const line of linesOf(block)) {
      reader.read(line);
      if (headerOnly && (reader.rows.at(-1)?.code ?? 'H') !== 'H') return yield reader.rows;
    }
    yield reader.rows.splice(0);
  }
  reader.end();
}
