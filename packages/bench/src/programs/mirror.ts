// The Oxigraph baseline: loads a dump, applies changeset files in the order given, and then runs each --query.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { Store } from 'oxigraph';
import { Digest } from '../workloads/digest.ts';

export interface MirrorReport {
  readonly changesetSeconds: number;
  readonly queries: readonly { readonly seconds: number; readonly digest: string }[];
}

const { values, positionals } = parseArgs({
  options: { query: { type: 'string', multiple: true, default: [] } },
  allowPositionals: true,
});
const store = new Store();

function apply(file: string): void {
  const bytes = gunzipSync(readFileSync(file));
  if (file.endsWith('.removed.nt.gz')) store.update(`DELETE DATA {\n${bytes.toString()}\n}`);
  else store.load(bytes, { format: 'application/n-triples', lenient: true, no_transaction: true });
}

/** SPARQL forbids OPTIONAL in `CONSTRUCT WHERE`, so the template is spelled out. */
const withTemplate = (interest: string): string =>
  interest.replace(
    /CONSTRUCT WHERE \{(.*)\}/s,
    (_, body: string) => `CONSTRUCT {${body.replace(/OPTIONAL \{(.*?)\}/g, '$1')}} WHERE {${body}}`,
  );

function timed<Value>(work: () => Value): { seconds: number; value: Value } {
  const startedAt = performance.now();
  const value = work();
  return { seconds: (performance.now() - startedAt) / 1000, value };
}

positionals.slice(0, 1).forEach(apply);
const changesetSeconds = timed(() => positionals.slice(1).forEach(apply)).seconds;
const queries = values.query.map((file) => {
  const query = withTemplate(readFileSync(file, 'utf8'));
  const { seconds, value } = timed(() => store.query(query, { results_format: 'application/n-triples' }) as string);
  const digest = new Digest();
  for (const line of new Set(value.split('\n'))) if (line) digest.add(line);
  return { seconds, digest: digest.toString() };
});
console.log(JSON.stringify({ changesetSeconds, queries } satisfies MirrorReport));
