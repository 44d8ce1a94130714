import type { Edit, Malformed } from './changeset.ts';
import { type Input, truncated } from './input.ts';
import { refusal } from './line-reader.ts';
import { blocksOf, patchError, rowsOf } from './patch-rows.ts';
import type { Triple } from './terms.ts';

/** What chains the patches of a log. */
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

/** The ranks of the transactions that end in `TA`. A transaction may be too large to hold back until its end. */
async function abortedIn(input: Input): Promise<Set<number>> {
  const aborted = new Set<number>();
  let mayAbort = false;
  for await (const block of blocksOf(input)) mayAbort ||= /(^|[\s.])TA[\s.#]/.test(block.toString('latin1'));
  if (!mayAbort) return aborted;
  let rank = 0;
  for await (const rows of rowsOf(input)) {
    for (const { code } of rows) {
      if (code === 'TX') rank++;
      else if (code === 'TA') aborted.add(rank);
    }
  }
  return aborted;
}

/** The edits of an RDF Patch, in order, each with its graph as holder. The bytes are read more than once. */
export async function* readPatch(input: Input, { strict }: { strict?: boolean } = {}): AsyncGenerator<Edit> {
  const { name } = input;
  const aborted = await abortedIn(input);
  let rank = 0;
  let begunAt: number | undefined;
  for await (const rows of rowsOf(input)) {
    const runs: { action: 'add' | 'remove'; holder: string; triples: Triple[] }[] = [];
    const malformed: Malformed[] = [];
    for (const row of rows) {
      if (row.code === 'TX') {
        if (begunAt) throw patchError(name, row.line, `the transaction of line ${begunAt} has not ended`);
        begunAt = row.line;
        rank++;
      } else if (row.code === 'TC' || row.code === 'TA') {
        if (!begunAt) throw patchError(name, row.line, `${row.code} ends a transaction that has not begun`);
        begunAt = undefined;
      } else if (begunAt && aborted.has(rank)) {
        continue;
      } else if (row.code === 'malformed') {
        const line = { file: name, line: row.line, reason: row.reason };
        if (strict) throw refusal(line);
        malformed.push(line);
      } else if (row.code === 'A' || row.code === 'D') {
        const action = row.code === 'A' ? 'add' : 'remove';
        const run = runs.at(-1);
        if (run?.action === action && run.holder === row.graph) run.triples.push(row.triple);
        else runs.push({ action, holder: row.graph, triples: [row.triple] });
      }
    }
    for (const run of runs) yield { ...run, statements: run.triples.length, malformed: [] };
    if (malformed.length > 0) yield { action: 'add', triples: [], statements: 0, malformed };
  }
  if (begunAt) throw truncated(name, `the transaction of line ${begunAt} has no TC or TA`);
}
