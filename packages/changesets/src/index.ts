export type * from './feed.ts';
export type { InitialDataOptions } from './initial-data.ts';
export { initialData, openFeed } from './thread/reading-thread.ts';
export { appendDifference, type DiffResult } from './releases/index.ts';
export {
  brokerListOf,
  isKafkaAddress,
  type KafkaAddress,
  kafkaClientOptions,
  parseKafkaAddress,
} from './kafka/address.ts';
