import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';

/** Applies a flat feed up to its pointer. Throws at a hole, and at a change that changes nothing. */
export function applyFlatFeed(folder: string) {
  const triples = new Set<string>();
  const pointer = join(folder, 'lastPublishedFile.txt');
  if (!existsSync(pointer)) return [];
  const first = Math.min(...readdirSync(folder).flatMap((name) => parseInt(name) || []));
  for (let number = first; number <= Number(readFileSync(pointer, 'utf8')); number++) {
    const files = ['removed', 'added'].map((part) => join(folder, `${String(number).padStart(6, '0')}.${part}.nt.gz`));
    if (!files.some(existsSync)) throw new Error(`Changeset ${number} is absent`);
    const [removed, added] = files.map((file) =>
      existsSync(file) ? gunzipSync(readFileSync(file)).toString().split('\n').slice(0, -1) : [],
    );
    for (const triple of removed) if (!triples.delete(triple)) throw new Error(`${triple} was never added`);
    for (const triple of added) if (triples.size === triples.add(triple).size) throw new Error(`${triple} comes twice`);
  }
  return [...triples].sort();
}
