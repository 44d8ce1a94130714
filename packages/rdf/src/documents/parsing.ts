import type * as RDF from '@rdfjs/types';
import type { Pause } from '../paced.ts';

/** What the parser of any syntax works with. */
export interface Parsing {
  readonly text: string;
  /** The document's URL, which is also its base IRI. */
  readonly name: string;
  readonly contentType: string;
  readonly factory: RDF.DataFactory;
  readonly take: (quad: RDF.Quad) => void;
  readonly pause: Pause;
}

interface StreamingParser {
  on(event: 'data', listener: (quad: RDF.Quad) => void): unknown;
  on(event: 'error' | 'end', listener: (error: Error) => void): unknown;
  write(text: string, done: () => void): unknown;
  end(): unknown;
}

const PIECE_LENGTH = 16 * 1024;

/** Gives a parser the text piece by piece, with pauses, and stops at its first error. */
export async function feed(parser: StreamingParser, { text, take, pause }: Parsing): Promise<void> {
  let failure: { error: unknown } | undefined;
  let wake = (): void => undefined;
  const fail = (error: unknown): void => {
    failure ??= { error };
    wake();
  };
  const step = async (start: (done: () => void) => void): Promise<void> => {
    if (!failure) await new Promise<void>((resolve) => start((wake = resolve)));
    if (failure) throw failure.error;
    await pause();
  };
  parser.on('error', fail);
  parser.on('data', (quad) => {
    try {
      if (!failure) take(quad);
    } catch (error) {
      fail(error);
    }
  });
  for (let start = 0, end; start < text.length; start = end) {
    end = start + PIECE_LENGTH;
    // A piece becomes bytes, so it must not end inside a character.
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    const piece = text.slice(start, end);
    await step((done) => parser.write(piece, done));
  }
  await step((done) => {
    parser.on('end', done);
    parser.end();
  });
}
