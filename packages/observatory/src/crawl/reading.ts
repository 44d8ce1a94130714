import { asUtf8, fileInput, lineBlocks, type Malformed, unpacked } from '@sluice/rdf';

export interface Reading {
  readonly onMalformed: (line: Malformed) => void;
  readonly signal?: AbortSignal | undefined;
}

/** What `read` makes of each line but empty ones and comments, in pages. A line that it declines is not `kind`. */
export async function* linesOf<Item>(
  files: readonly string[],
  read: (line: string) => Item | undefined,
  kind: string,
  { onMalformed, signal }: Reading,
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
