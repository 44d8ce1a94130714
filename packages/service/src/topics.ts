// What events, Atom and webhooks tell of: the changes of a subscription's replica, or of a polled query's result.
import type { ChangedItems, LogEntry, Registration, Tables } from '@sluice/store';

export type Entry = Omit<LogEntry, 'position'>;
export type HookProgress = Pick<Registration, 'notified' | 'webhook_error'>;

/** Numbers each topic's changes from 1, without gaps. An entry never changes. */
interface Log {
  entries(id: number, after: number, limit?: number): Entry[];
  piece(id: number, entry: number, number: number): ChangedItems | undefined;
  reaches(id: number, after: number): boolean;
}

interface Hooked extends HookProgress {
  /** Sealed. */
  readonly webhook: string | null;
  readonly isPaused: boolean;
  /** The newest entry of its log. */
  readonly entry: number;
  /** Names it in the service's log. */
  readonly about: Readonly<Record<string, string>>;
}

export interface TopicKind {
  /** What changes. */
  readonly noun: 'replica' | 'result';
  /** Keeps the ids of the kinds apart. */
  readonly prefix: string;
  log(tables: Tables): Log;
  /** Nothing, if it has been removed. */
  hooked(tables: Tables, id: number): Hooked | undefined;
  saveProgress(tables: Tables, id: number, progress: HookProgress): void;
}

export interface Topic {
  readonly kind: TopicKind;
  readonly id: number;
}

export const REPLICAS: TopicKind = {
  noun: 'replica',
  prefix: '',
  log: ({ log }) => log,
  hooked({ registrations, subscriptions }, id) {
    const registration = registrations.of(id);
    if (!registration) return undefined;
    const { name, entry, status } = subscriptions.get(id);
    if (status === 'purging') return undefined;
    return { ...registration, isPaused: registration.paused === 1, entry, about: { subscription: name } };
  },
  saveProgress: ({ registrations }, id, progress) => registrations.update(id, progress),
};

export const RESULTS: TopicKind = {
  noun: 'result',
  prefix: 'q',
  log: ({ polledQueries }) => polledQueries.log,
  hooked({ polledQueries }, id) {
    const query = polledQueries.get(id);
    return query && { ...query, isPaused: false, about: { source: query.source, query: query.name } };
  },
  saveProgress: ({ polledQueries }, id, progress) => polledQueries.update(id, progress),
};

/** No other topic of the state has it. */
export const keyOf = ({ kind, id }: Topic): string => `${kind.prefix}${id}`;

/** For consumers. A subscription of a cluster keeps it when it moves to another worker. */
export const lastingIdOf = ({ tenures }: Tables, topic: Topic): string =>
  (topic.kind === REPLICAS && tenures.idOf(topic.id)) || keyOf(topic);
