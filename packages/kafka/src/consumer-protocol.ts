// What the members of a consumer group tell each other: version 0 of Kafka's consumer protocol, which Kafka's own
// tools can show. Its strings and arrays have the older encoding, which is neither compact nor tagged.
import { Reader, Writer } from '@platformatic/kafka';

const VERSION = 0;
const COMPACT = false;
const TAGGED = false;

export const encodeSubscription = (topic: string, userData: string): Buffer =>
  Writer.create()
    .appendInt16(VERSION)
    .appendArray([topic], (writer, name) => writer.appendString(name, COMPACT), COMPACT, TAGGED)
    .appendBytes(Buffer.from(userData), COMPACT).buffer;

/** Empty for a member that sent no subscription. */
export function decodeUserData(subscription: Buffer | null): string {
  if (!subscription?.length) return '';
  const reader = Reader.from(subscription);
  reader.readInt16(); // The version
  reader.readArray(() => reader.readString(COMPACT), COMPACT, TAGGED); // The topics
  return reader.readBytes(COMPACT).toString();
}

export const encodeAssignment = (topic: string, partitions: readonly number[]): Buffer =>
  Writer.create()
    .appendInt16(VERSION)
    .appendInt32(1) // The number of topics
    .appendString(topic, COMPACT)
    .appendArray([...partitions], (writer, partition) => writer.appendInt32(partition), COMPACT, TAGGED)
    .appendBytes(Buffer.alloc(0), COMPACT).buffer;

/** The partitions of the group's one topic. */
export function decodeAssignment(assignment: Buffer): number[] {
  if (assignment.length === 0) return [];
  const reader = Reader.from(assignment);
  const readTopic = (): number[] => {
    reader.readString(COMPACT); // The topic's name
    return reader.readArray(() => reader.readInt32(), COMPACT, TAGGED);
  };
  reader.readInt16(); // The version
  return reader.readArray(readTopic, COMPACT, TAGGED).flat();
}
