import { hasBlankNode, renameBlankNodes } from '../blank-nodes/names.ts';
import type { Edit, Malformed } from '../changeset.ts';
import { type Input, truncated } from '../input/input.ts';
import { malformedLineError } from '../lines/line-reader.ts';
import type { ReadOptions } from '../read/read-triples.ts';
import type { Term, Triple } from '../terms.ts';
import { asInJenaDump, normalizePatchGraph, normalizePatchTriple } from './labels.ts';
import { blocksOf, patchError, rowsOf } from './rows.ts';

/** The headers that link the patches of a log into a chain. */
export interface PatchHeader {
  readonly id?: string;
  readonly prev?: string;
}

export async function patchHeader(input: Input): Promise<PatchHeader> {
  const fields = new Map<string, string>();
  let isEmpty = true;
  for await (const rows of rowsOf(input, true)) {
    isEmpty &&= rows.length === 0;
    for (const row of rows) {
      if (row.code === 'H') fields.set(row.key, row.value.toLowerCase().replace(/^(urn:uuid|uuid|id):/, ''));
    }
  }
  if (isEmpty) throw truncated(input.name, 'it has no rows');
  return { id: fields.get('id'), prev: fields.get('prev') ?? fields.get('previous') };
}

/**
 * Tracks which transaction each row of one patch is in, and throws if they do not nest properly. Jena reports one
 * failure with several `TA` rows and then a `TC`, so a repeated begin or end is ignored if no change lies in between.
 */
class TransactionTracker {
  /** The line of the `TX` of the open transaction. */
  begunAt: number | undefined;
  /** How many transactions have begun. */
  count = 0;
  readonly #name: string;
  #hasChanges = false;

  constructor(name: string) {
    this.#name = name;
  }

  take({ code, line }: { code: string; line: number }): void {
    if (code === 'A' || code === 'D' || code === 'malformed') this.#hasChanges = true;
    if (code !== 'TX' && code !== 'TC' && code !== 'TA') return;
    if (this.#hasChanges && code === 'TX' && this.begunAt)
      throw patchError(this.#name, line, `the transaction of line ${this.begunAt} has not ended`);
    if (this.#hasChanges && code !== 'TX' && !this.begunAt)
      throw patchError(this.#name, line, `${code} ends a transaction that has not begun`);
    this.begunAt = code === 'TX' ? line : undefined;
    this.#hasChanges = false;
    if (code === 'TX') this.count++;
  }
}

/**
 * The numbers of the transactions that end in `TA`. This takes a pass of its own, since a transaction may be too large
 * to buffer until its end.
 */
async function abortedIn(input: Input): Promise<Set<number>> {
  const aborted = new Set<number>();
  let mayAbort = false;
  for await (const block of blocksOf(input)) mayAbort ||= /(^|[\s.])TA[\s.#]/.test(block.toString('latin1'));
  if (!mayAbort) return aborted;
  const transactions = new TransactionTracker(input.name);
  for await (const rows of rowsOf(input)) {
    for (const row of rows) {
      if (row.code === 'TA' && transactions.begunAt) aborted.add(transactions.count);
      transactions.take(row);
    }
  }
  return aborted;
}

interface EditRun {
  readonly action: 'add' | 'remove';
  readonly holder: Term;
  readonly triples: Triple[];
}

/** A state of format 1 has the blank nodes of Jena's dump under their encoded labels, so a removal must name those too. */
function* removalsFromJenaDump({ holder, triples }: EditRun): Generator<Edit> {
  const graph = asInJenaDump(holder);
  const respelled = triples.flatMap((triple) => {
    const other = hasBlankNode(triple) ? renameBlankNodes(triple, asInJenaDump) : triple;
    return other === triple && graph === holder ? [] : other;
  });
  if (respelled.length > 0) yield { action: 'remove', holder: graph, triples: respelled, statements: 0, malformed: [] };
}

/** The edits of an RDF Patch, in order, each with its graph as holder. The bytes are read more than once. */
export async function* readPatch(input: Input, { strict, asFormat1 }: ReadOptions = {}): AsyncGenerator<Edit> {
  const { name } = input;
  const aborted = await abortedIn(input);
  const transactions = new TransactionTracker(name);
  for await (const rows of rowsOf(input)) {
    const runs: EditRun[] = [];
    const malformed: Malformed[] = [];
    for (const row of rows) {
      transactions.take(row);
      if (transactions.begunAt && aborted.has(transactions.count)) continue;
      if (row.code === 'malformed') {
        const line = { file: name, line: row.line, reason: row.reason };
        if (strict) throw malformedLineError(line);
        malformed.push(line);
      } else if (row.code === 'A' || row.code === 'D') {
        const action = row.code === 'A' ? 'add' : 'remove';
        const holder = asFormat1 ? row.graph : normalizePatchGraph(row.graph);
        const triple = asFormat1 ? row.triple : normalizePatchTriple(row.triple);
        const run = runs.at(-1);
        if (run?.action === action && run.holder === holder) run.triples.push(triple);
        else runs.push({ action, holder, triples: [triple] });
      }
    }
    for (const run of runs) {
      yield { ...run, statements: run.triples.length, malformed: [] };
      if (asFormat1 && run.action === 'remove') yield* removalsFromJenaDump(run);
    }
    if (malformed.length > 0) yield { action: 'add', triples: [], statements: 0, malformed };
  }
  const { begunAt } = transactions;
  if (begunAt) throw truncated(name, `the transaction of line ${begunAt} has no TC or TA`);
}
