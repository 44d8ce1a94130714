// Events, Atom feeds and webhooks all publish a change log. There are two kinds: that of a subscription's replica, and
// that of a polled query's result. This file lets the three treat both kinds alike.
import type { ChangedItems, LogEntry, Registration, Tables } from '@sluice/store';

export type Entry = Omit<LogEntry, 'position'>;
export type WebhookProgress = Pick<Registration, 'notified' | 'webhook_error'>;

/** Reads the logs of one kind. Each log's entries are numbered from 1 without gaps, and never change. */
interface LogReader {
  entries(id: number, after: number, limit?: number): Entry[];
  piece(id: number, entry: number, number: number): ChangedItems | undefined;
  reaches(id: number, after: number): boolean;
}

interface WebhookState extends WebhookProgress {
  /** Encrypted. */
  readonly webhook: string | null;
  readonly isPaused: boolean;
  /** The number of the newest log entry. */
  readonly entry: number;
  /** The fields that identify the webhook in the service's log. */
  readonly about: Readonly<Record<string, string>>;
}

export interface ChangeLogKind {
  /** Used in messages and in the type of a webhook event. */
  readonly noun: 'replica' | 'result';
  /** Makes the ids of the two kinds distinct. */
  readonly prefix: string;
  log(tables: Tables): LogReader;
  /** Undefined if the subscription or the query has been removed. */
  webhookState(tables: Tables, id: number): WebhookState | undefined;
  saveProgress(tables: Tables, id: number, progress: WebhookProgress): void;
}

/** Identifies one change log. `id` is that of the subscription or the polled query. */
export interface ChangeLog {
  readonly kind: ChangeLogKind;
  readonly id: number;
}

export const REPLICAS: ChangeLogKind = {
  noun: 'replica',
  prefix: '',
  log: ({ log }) => log,
  webhookState({ registrations, subscriptions }, id) {
    const registration = registrations.of(id);
    if (!registration) return undefined;
    const { name, entry, status } = subscriptions.get(id);
    if (status === 'purging') return undefined;
    return { ...registration, isPaused: registration.paused === 1, entry, about: { subscription: name } };
  },
  saveProgress: ({ registrations }, id, progress) => registrations.update(id, progress),
};

export const RESULTS: ChangeLogKind = {
  noun: 'result',
  prefix: 'q',
  log: ({ polledQueries }) => polledQueries.log,
  webhookState({ polledQueries }, id) {
    const query = polledQueries.get(id);
    return query && { ...query, isPaused: false, about: { source: query.source, query: query.name } };
  },
  saveProgress: ({ polledQueries }, id, progress) => polledQueries.update(id, progress),
};

/** Unique among all change logs of a state. */
export const keyOf = ({ kind, id }: ChangeLog): string => `${kind.prefix}${id}`;

/** The id that consumers see. In a cluster it stays the same when the subscription moves to another worker. */
export const publicIdOf = ({ ownerships }: Tables, changeLog: ChangeLog): string =>
  (changeLog.kind === REPLICAS && ownerships.idOf(changeLog.id)) || keyOf(changeLog);
