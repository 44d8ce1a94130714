// The N3.js baseline: unpacks and parses the given files, keeps nothing, and prints the number of triples.
import { Parser } from 'n3';
import { createReadStream, readFileSync, statSync } from 'node:fs';
import { createGunzip, gunzipSync } from 'node:zlib';

const STREAMED_FROM_BYTES = 1 << 20;

let triples = 0;
for (const file of process.argv.slice(2)) {
  const input =
    statSync(file).size < STREAMED_FROM_BYTES
      ? gunzipSync(readFileSync(file)).toString()
      : createReadStream(file).pipe(createGunzip({ chunkSize: 1 << 16 }));
  await new Promise<void>((resolve, reject) => {
    new Parser({ format: /\.n[qx]\.gz$/.test(file) ? 'N-Quads' : 'N-Triples' }).parse(
      input,
      (error: Error | null, quad: unknown) => {
        if (error) reject(error);
        else if (quad) triples++;
        else resolve();
      },
    );
  });
}
console.log(triples);
