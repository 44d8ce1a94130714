// The format of a topic, which is a promise to users: docs/kafka.md.
import { SluiceError } from '@sluice/base';
import { z } from 'zod';

export const VERSION = 1;
/** Of one message's share of a body. */
export const PART_BYTES = 256 * 1024;
export const LINE_FEED = 0x0a;

const whole = z.int().nonnegative();

const HEADER = z.object({
  sluice: z.literal(VERSION),
  /** Where its publisher expected it to land. Anywhere else, it is void. */
  offset: whole,
  /** Random, and new whenever a publisher has looked up where the topic stands. */
  publisher: z.string(),
  source: z.string(),
  format: z.string(),
  /** The positions' names do not show their order. */
  listed: z.literal(true).optional(),
  /** See {@link isFormat1}. */
  reading: whole.optional(),
  /** How many changesets come before this entry, and the position that they reach. */
  count: whole,
  after: z.string().nullable(),
  /** An entry without one is a mark: no changeset, but a note of where the topic stands. */
  position: z.string().optional(),
  /** Of a mark: why the publisher cannot go on. */
  problem: z.string().optional(),
  part: whole,
  parts: whole,
});

export type Header = Readonly<z.infer<typeof HEADER>>;

export interface Message {
  readonly header: Header;
  readonly body: Buffer;
}

/** Where a topic stands at some offset. */
export type Standing = Pick<Header, 'count' | 'after'>;

/** The kinds of feed whose blank node labels and spellings differ between the releases of state formats 1 and 2. */
const READ_DIFFERENTLY = new Set(['rdf-patch', 'ldes', 'releases']);

/** The `reading` of a topic that is begun now. */
export const readingFor = (format: string): number | undefined => (READ_DIFFERENTLY.has(format) ? 2 : undefined);

/** Whether a topic's triples were read as for state format 1, or `undefined` where that makes no difference. */
export const isFormat1 = ({ format, reading }: Header): boolean | undefined =>
  READ_DIFFERENTLY.has(format) ? reading === undefined : undefined;

export const isLastPart = ({ part, parts }: Header): boolean => part + 1 >= parts;

export const standingAfter = (header: Header): Standing =>
  header.position !== undefined && isLastPart(header) ? { count: header.count + 1, after: header.position } : header;

export const encodeMessage = ({ header, body }: Message): Buffer =>
  Buffer.concat([Buffer.from(`${JSON.stringify(header)}\n`), body]);

export function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

/** `undefined` for what Sluice has not written. */
export function decodeMessage(value: Buffer, location: string): Message | undefined {
  const end = value.indexOf(LINE_FEED);
  const json = end < 0 ? undefined : parseJson(value.subarray(0, end));
  const { data: header } = HEADER.safeParse(json);
  if (header) return { header, body: value.subarray(end + 1) };
  const version = (json as { sluice?: unknown } | null | undefined)?.sluice;
  if (typeof version !== 'number' || version <= VERSION) return undefined;
  const problem = `${location} has messages of version ${version}, and this Sluice reads version ${VERSION}`;
  throw new SluiceError('topic-version', `${problem}. Upgrade it.`);
}
