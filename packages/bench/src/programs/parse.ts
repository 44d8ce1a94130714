// The N3.js baseline: unpacks and parses the given files, keeps nothing, and prints the number of triples. The first
// argument chooses one of N3.js's ways to take its input.
import { Parser } from 'n3';
import { createReadStream, readFileSync, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { createGunzip, gunzipSync } from 'node:zlib';

export type ParsingWay = 'stream' | 'strings with a callback' | 'strings without a callback';

const WHOLE_BELOW_BYTES = 1 << 20;
const LINE_FEED = 10;

const unpacked = (file: string): Readable => createReadStream(file).pipe(createGunzip({ chunkSize: 1 << 16 }));

/** A small file whole, and a large one in pieces that end with a line. */
async function* stringsOf(file: string): AsyncGenerator<string> {
  if (statSync(file).size < WHOLE_BELOW_BYTES) {
    yield gunzipSync(readFileSync(file)).toString();
    return;
  }
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of unpacked(file) as AsyncIterable<Buffer>) {
    const bytes = Buffer.concat([rest, chunk]);
    const end = bytes.lastIndexOf(LINE_FEED) + 1;
    rest = bytes.subarray(end);
    if (end > 0) yield bytes.toString('utf8', 0, end);
  }
  if (rest.length > 0) yield rest.toString();
}

function countByCallback(parser: Parser, input: string | Readable): Promise<number> {
  let count = 0;
  return new Promise((resolve, reject) => {
    parser.parse(input, (error: Error | null, quad: unknown) => {
      if (error) reject(error);
      else if (quad) count++;
      else resolve(count);
    });
  });
}

const [way, ...files] = process.argv.slice(2) as [ParsingWay, ...string[]];
let triples = 0;
for (const file of files) {
  const parser = new Parser({ format: /\.n[qx]\.gz$/.test(file) ? 'N-Quads' : 'N-Triples' });
  if (way === 'stream') {
    triples += await countByCallback(parser, unpacked(file));
    continue;
  }
  for await (const text of stringsOf(file)) {
    triples += way === 'strings with a callback' ? await countByCallback(parser, text) : parser.parse(text).length;
  }
}
console.log(triples);
