// Runs the service as one of several workers that share their subscriptions through Kafka. See docs/cluster.md.
//
// `main/` runs on the service's main thread: it joins the consumer group, reads and writes the definitions, and relays
// requests. `writer/` runs on the writer thread: it takes subscriptions over, and writes the journal and the checkpoints.
// `common/` has what both use. This module is the service's `ClusterModule`, and is never loaded on one machine.
export { connect } from './main/cluster-worker.ts';

/** The bundle of writer/main.ts. */
export const writerEntryPoint = new URL('./cluster-writer.js', import.meta.url);
