// The one way in which Sluice talks to Kafka, for topic feeds, the publisher and the cluster. It owns the connections,
// time-outs, retries and error messages, and knows nothing of what the records mean.
//
// Requests go over the bare connections of `@platformatic/kafka`. That library's own producer and consumer wait for
// ever on a broker that hangs, and fail when any partition of a topic has no leader.
//
// Importing this file loads that library, which is slow, so import it only from code that is itself loaded on demand.
// `@sluice/kafka/address` parses addresses without it.
export { KafkaClient, type KafkaClientOptions } from './client.ts';
export { hasKafkaError, transientError } from './errors.ts';
export { type Assignment, type DescribedMember, GroupMember } from './group.ts';
export { type FetchResult, KafkaTopic, type NewRecord, type TopicSpec } from './topic.ts';
