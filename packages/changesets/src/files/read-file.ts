// How every feed reads the RDF in its files.
import { fileContexts } from '@sluice/http';
import { type Chunk, type Input, readTriples, type ReadTriplesOptions } from '@sluice/rdf';
import type { FeedRequest } from '../feed.ts';

export type FileOptions = ReadTriplesOptions & { warn(message: string): void; signal: AbortSignal };

const WARNINGS_OF_A_KIND = 3;

/**
 * Limits warnings of one kind, since thousands of a feed's files may have the same fault. The kind is the warning's
 * last sentence.
 */
function fewOfEachKind(warn: FileOptions['warn']): FileOptions['warn'] {
  const counts = new Map<string, number>();
  return (message) => {
    const kind = message.slice(message.lastIndexOf('. ') + 1);
    const count = (counts.get(kind) ?? 0) + 1;
    counts.set(kind, count);
    if (count < WARNINGS_OF_A_KIND) warn(message);
    else if (count === WARNINGS_OF_A_KIND) warn(`${message} Further files like it are not named.`);
  };
}

export function fileOptionsOf(
  request: FeedRequest,
  { warn, signal }: Pick<FileOptions, 'warn' | 'signal'>,
): FileOptions {
  const { wanted, strict, base, literals, asFormat1 } = request;
  return { wanted, strict, base, literals, asFormat1, warn: fewOfEachKind(warn), signal };
}

export const readFile = (input: Input, options: FileOptions): AsyncIterable<Chunk> =>
  readTriples(input, { ...options, contexts: fileContexts(input.name, options.signal) });
