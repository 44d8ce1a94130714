// An entry's body: a line of JSON with the source's bookmark, and for each edit a line of JSON and its N-Triples.
import { SluiceError } from '@sluice/base';
import { type Changeset, type Edit, LineReader, parseTerm, type ReadOptions, malformedLineError } from '@sluice/rdf';
import { z } from 'zod';
import { LINE_FEED, parseJson } from './messages.ts';

/** Four times the longest line that any feed gives. */
const MAX_EDIT_BYTES = 256 * 1024 * 1024;

const FIRST_LINE = z.object({ bookmark: z.string().optional() });

const common = {
  holder: z.string().optional(),
  version: z.string().optional(),
  malformed: z.array(z.object({ file: z.string(), line: z.number(), reason: z.string() })).default([]),
};

const EDIT = z.discriminatedUnion('action', [
  z.object({
    action: z.enum(['add', 'remove']),
    ...common,
    staying: z.boolean().optional(),
    statements: z.int().nonnegative(),
    bytes: z.int().nonnegative().max(MAX_EDIT_BYTES),
  }),
  z.object({
    action: z.literal('clear'),
    ...common,
    subjects: z.array(z.string().refine((text) => parseTerm(text) === text)),
    presumed: z.array(z.string()).optional(),
  }),
]);

const jsonLine = (value: object): Buffer => Buffer.from(`${JSON.stringify(value)}\n`);

export async function* encodeBody({ bookmark, edits }: Omit<Changeset, 'position'>): AsyncGenerator<Buffer> {
  yield jsonLine({ bookmark });
  for await (const edit of edits) {
    const { action, holder, version } = edit;
    const head = { action, holder, version, malformed: edit.malformed.length > 0 ? edit.malformed : undefined };
    if (edit.action === 'clear') {
      yield jsonLine({ ...head, subjects: edit.subjects, presumed: edit.presumed });
      continue;
    }
    const lines = Buffer.from(edit.triples.length > 0 ? `${edit.triples.join('\n')}\n` : '');
    yield jsonLine({ ...head, staying: edit.staying, statements: edit.statements, bytes: lines.length });
    yield lines;
  }
}

/** Decodes one entry's body from its parts, which may be cut at any byte. Call either `bookmark` or `edits`, once. */
export class BodyReader {
  readonly #parts: AsyncIterator<Buffer>;
  /** Names the entry in error messages. */
  readonly #name: string;
  #rest: Buffer = Buffer.alloc(0);

  constructor(parts: AsyncIterable<Buffer>, name: string) {
    this.#parts = parts[Symbol.asyncIterator]();
    this.#name = name;
  }

  async bookmark(): Promise<string | undefined> {
    return (await this.#readJsonLine(FIRST_LINE)).bookmark;
  }

  async *edits({ wanted, strict }: ReadOptions): AsyncGenerator<Edit> {
    await this.bookmark();
    const lines = new LineReader({
      name: this.#name,
      wanted,
      checkAll: strict ?? false,
      withGraphs: false,
      mayBeTruncated: false,
      startsTurtle: () => false,
    });
    while (await this.#hasMore()) {
      const head = await this.#readJsonLine(EDIT);
      let edit: Edit;
      if (head.action === 'clear') edit = head;
      else {
        const { bytes, ...rest } = head;
        const { triples, malformed } = lines.read(await this.#take((_, taken) => bytes - taken)).chunk;
        edit = { ...rest, triples, malformed: rest.malformed.concat(malformed) };
      }
      if (strict && edit.malformed[0]) throw malformedLineError(edit.malformed[0]);
      yield edit;
    }
  }

  async #readJsonLine<Value>(schema: z.ZodType<Value>): Promise<Value> {
    const { data } = schema.safeParse(parseJson(await this.#take((rest) => rest.indexOf(LINE_FEED) + 1 || Infinity)));
    if (data === undefined) throw this.#damagedError();
    return data;
  }

  /** Consumes bytes across parts. `lengthIn` returns how many more are needed, which may exceed the length of `rest`. */
  async #take(lengthIn: (rest: Buffer, taken: number) => number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for (let taken = 0; ;) {
      const length = lengthIn(this.#rest, taken);
      const piece = this.#rest.subarray(0, length);
      this.#rest = this.#rest.subarray(piece.length);
      if (piece.length === length) return pieces.length === 0 ? piece : Buffer.concat([...pieces, piece]);
      pieces.push(piece);
      taken += piece.length;
      if (taken > MAX_EDIT_BYTES || !(await this.#hasMore())) throw this.#damagedError();
    }
  }

  async #hasMore(): Promise<boolean> {
    while (this.#rest.length === 0) {
      const next = await this.#parts.next();
      if (next.done) return false;
      this.#rest = next.value;
    }
    return true;
  }

  #damagedError(): SluiceError {
    const advice = 'Publish the feed into a new topic, to which only "sluice publish" may write.';
    return new SluiceError('topic-damaged', `${this.#name} is not in Sluice's format. ${advice}`);
  }
}
