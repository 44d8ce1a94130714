import { asUtf8, fileInput, lineBlocks, type Malformed, unpacked } from '@sluice/rdf';

export interface ReadOptions {
  readonly onMalformed: (line: Malformed) => void;
  readonly signal?: AbortSignal | undefined;
}

/**
 * Parses each line with `read`, skipping empty lines and comments, and yields the results in pages. A line for which
 * `read` returns undefined is reported as not being `kind`.
 */
export async function* linesOf<Item>(
  files: readonly string[],
  read: (line: string) => Item | undefined,
  kind: string,
  { onMalformed, signal }: ReadOptions,
): AsyncGenerator<Item[]> {
  for (const file of files) {
    let line = 0;
    for await (const block of lineBlocks(asUtf8(unpacked(fileInput(file)), file), file, () => line + 1)) {
      signal?.throwIfAborted();
      const items: Item[] = [];
      for (const untrimmed of block
        .toString()
        .replace(/\r?\n$|\r$/, '')
        .split(/\r\n?|\n/)) {
        line++;
        const text = untrimmed.trim();
        if (text === '' || text.startsWith('#')) continue;
        const isValid = !text.includes('\uFFFD');
        const item = isValid ? read(text) : undefined;
        if (item !== undefined) items.push(item);
        else onMalformed({ file, line, reason: isValid ? `it is not ${kind}` : 'the text is not valid UTF-8' });
      }
      yield items;
    }
  }
}
