// The messages of a topic that copies a feed. Their format is public and versioned: see docs/kafka.md.
import { SluiceError } from '@sluice/base';
import { z } from 'zod';

export const VERSION = 1;
/** The most bytes of an entry's body that one message carries. */
export const PART_BYTES = 256 * 1024;
export const LINE_FEED = 0x0a;

const natural = z.int().nonnegative();

const HEADER = z.object({
  sluice: z.literal(VERSION),
  /** The offset that the publisher expected for this message. At any other offset the message is void. */
  offset: natural,
  /** A random id of the publisher's session. */
  publisher: z.string(),
  source: z.string(),
  format: z.string(),
  /** Set if positions cannot be ordered by their names, but only by their order in the topic. */
  listed: z.literal(true).optional(),
  /** See {@link isFormat1}. */
  reading: natural.optional(),
  /** How many changesets come before this entry, and the position that they reach. */
  count: natural,
  after: z.string().nullable(),
  /** The changeset's position. An entry without a position is a mark, which only records the topic's state. */
  position: z.string().optional(),
  /** In a mark: why the publisher cannot go on. */
  problem: z.string().optional(),
  part: natural,
  parts: natural,
});

export type Header = Readonly<z.infer<typeof HEADER>>;

export interface Message {
  readonly header: Header;
  readonly body: Buffer;
}

/** How many changesets a topic has up to some offset, and the position that they reach. */
export type TopicState = Pick<Header, 'count' | 'after'>;

/** The kinds of feed whose blank node labels and spellings differ between the releases of state formats 1 and 2. */
const READ_DIFFERENTLY = new Set(['rdf-patch', 'ldes', 'releases']);

/** The `reading` that a new topic gets. */
export const readingFor = (format: string): number | undefined => (READ_DIFFERENTLY.has(format) ? 2 : undefined);

/** Whether a topic's triples were read as for state format 1, or `undefined` where that makes no difference. */
export const isFormat1 = ({ format, reading }: Header): boolean | undefined =>
  READ_DIFFERENTLY.has(format) ? reading === undefined : undefined;

export const isLastPart = ({ part, parts }: Header): boolean => part + 1 >= parts;

export const stateAfter = (header: Header): TopicState =>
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

/** Returns undefined for a foreign message: one that Sluice did not write. */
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
