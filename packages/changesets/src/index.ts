// Reads a source's changesets and its initial data. Every kind of feed implements `Feed` (feed.ts), in a folder of its
// own: dbpedia-live/, rdf-patch/, releases/, ldes/, wikidata/ and kafka/. files/ has what they share for folders,
// downloads and dumps, and wikibase/ converts a Wikibase's dumps. open/ picks the reader for a location, and is where a
// new format is registered. publish/ copies any feed to a Kafka topic.
import type { PublishOptions, PublishResult } from './publish/publish.ts';

export type * from './feed.ts';
export { checkRange } from './feed.ts';
export { type DumpOptions, listDumps } from './files/dumps.ts';
export { PipeBuffers } from './files/pipes.ts';
export { spreadOrder } from './files/sample.ts';
export { openFollowedFeed, pollIntervalOf } from './open/following.ts';
export type { OpenFeedOptions } from './open/formats.ts';
export type { InitialDataOptions } from './open/initial-data.ts';
export { DUMP_CHANGED, type DumpProgress } from './open/dump-marks.ts';
export { initialData, openFeed, prepareInitialData } from './open/reading-thread.ts';
export { appendDifference, type DiffResult } from './releases/diff.ts';
export { type DumpStart, inspectDumps } from './wikibase/dump-start.ts';
export * from './wikibase/index.ts';
export { SharedStreams } from './wikidata/open-streams.ts';
export { withSitelinkOwners } from './wikidata/ownership.ts';
export type { PublishOptions, PublishResult };

/** Kafka's client is loaded only when it is needed. */
export const publish = async (options: PublishOptions): Promise<PublishResult> =>
  (await import('./publish/publish.ts')).publish(options);
