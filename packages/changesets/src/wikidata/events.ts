import { parseTime } from '../times.ts';

const OPERATIONS = ['import', 'diff', 'delete', 'reconcile'] as const;
const PAYLOADS = ['rdf_added_data', 'rdf_deleted_data', 'rdf_linked_shared_data', 'rdf_unlinked_shared_data'] as const;

export type Payload = (typeof PAYLOADS)[number];

/** An event of the schema `mediawiki/wikibase/entity/rdf_change` 2: one change to an entity, or a piece of one. */
export interface Mutation extends Partial<Record<Payload, { data: string; mime_type: string }>> {
  readonly entity_id: string;
  readonly rev_id: number;
  readonly operation: (typeof OPERATIONS)[number];
  readonly sequence: number;
  readonly sequence_length: number;
  readonly dt?: string;
  /** EventStreams adds where in Kafka it found the event. */
  readonly meta?: { id?: string; dt?: string; domain?: string; topic?: string; partition?: number; offset?: number };
}

/** Parses a message's JSON. Only `meta` can be relied on until `problemWith` has checked the rest. */
export function parseEvent(data: string): Partial<Mutation> | undefined {
  try {
    const event: unknown = JSON.parse(data);
    return typeof event === 'object' && event !== null ? event : undefined;
  } catch {
    return undefined;
  }
}

/** When the event entered the stream. The time of the edit itself, `dt`, is out of order by minutes. */
export const timeOf = (event: Partial<Mutation> | undefined): number | undefined =>
  parseTime(String(event?.meta?.dt ?? event?.dt));

export function problemWith(event: Partial<Mutation> | undefined): string | undefined {
  if (!event) return 'is not JSON';
  if (typeof event.entity_id !== 'string' || !/^[\w:.-]+$/.test(event.entity_id)) return 'names no entity';
  if (!OPERATIONS.some((known) => known === event.operation)) return `for ${event.entity_id} has no known operation`;
  if (!Number.isInteger(event.sequence) || !Number.isInteger(event.sequence_length)) {
    return `for ${event.entity_id} has no sequence`;
  }
  if (timeOf(event) === undefined) return `for ${event.entity_id} has no time`;
  const isTurtle = (name: Payload): boolean =>
    !event[name] || (typeof event[name].data === 'string' && /^text\/turtle\b/.test(event[name].mime_type));
  return PAYLOADS.every(isTurtle) ? undefined : `for ${event.entity_id} holds something other than Turtle`;
}

export const changeNameOf = ({ operation, entity_id, rev_id }: Partial<Mutation>): string =>
  `the ${operation} of ${entity_id} at revision ${rev_id}`;
