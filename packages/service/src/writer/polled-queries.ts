import { UsageError } from '@sluice/base';
import { outlineOf, type Pollable, PollableQueries, QueryEndpoint } from '@sluice/polling';
import type { PolledQuery, Tables } from '@sluice/store';
import { queryFilesIn } from '../configuration/query-files.ts';
import type { Settings, Webhook } from '../configuration/settings.ts';
import type { QuerySource } from '../configuration/sources.ts';
import type { SecretKey } from '../common/secrets.ts';
import { RESULTS } from '../common/change-logs.ts';
import type { WriterContext } from './context.ts';
import { Webhooks } from './webhooks.ts';

/** For an existing query, a key that is left out keeps its value, and null removes the webhook. */
export interface QueryDefinition {
  readonly query?: string;
  readonly webhook?: Webhook | null;
}

export function querySource({ sources }: Settings, name: string): QuerySource {
  const source = sources.get(name);
  if (!source) throw new UsageError('source-not-found', `There is no source "${name}".`);
  if (source.kind === 'queries') return source;
  throw new UsageError('not-polled', `"${name}" is not a source of polled queries.`);
}

export function requireQuery(tables: Tables, settings: Settings, source: string, name: string): PolledQuery {
  const found = tables.polledQueries.named(querySource(settings, source).name, name);
  if (!found) throw new UsageError('query-unknown', `"${source}" has no query "${name}".`);
  return found;
}

/** Creates a query or gives it this text, and returns its id. The result of an earlier text is no longer served. */
function defineQuery({ polledQueries }: Tables, source: string, name: string, text: string): number {
  const known = polledQueries.named(source, name);
  if (known?.text === text) return known.id;
  const outline = JSON.stringify(outlineOf(text));
  if (!known) return polledQueries.create({ source, name, text, outline });
  polledQueries.update(known.id, { text, outline, checked: null, error: null });
  return known.id;
}

/**
 * Applies a source's folder of query files to the state. A file is applied only when it has changed, so later changes
 * through the API are kept. Returns the names of the queries that were removed because their files are gone.
 */
function applyFolder(tables: Tables, secretKey: SecretKey, { name: source, queries: folder }: QuerySource): string[] {
  const { polledQueries } = tables;
  const files = queryFilesIn(folder);
  for (const [name, { file, text }] of files) {
    const declared = secretKey.digest(text);
    if (polledQueries.named(source, name)?.declared === declared) continue;
    try {
      polledQueries.update(defineQuery(tables, source, name, text), { declared });
    } catch (error) {
      throw error instanceof UsageError ? new UsageError(error.code, `${file}: ${error.message}`) : error;
    }
  }
  const dropped = polledQueries.of(source).filter(({ name, declared }) => declared !== null && !files.has(name));
  for (const { id } of dropped) polledQueries.remove(id);
  return dropped.map(({ name }) => name);
}

/**
 * Registers, changes and removes polled queries, on the writer thread. It owns the connections to their endpoints and
 * their webhooks, and reports new results. The source's `Poller` decides when a query runs.
 */
export class QueryRegistry {
  readonly #context: WriterContext;
  readonly #secretKey: SecretKey;
  readonly #onResults: (queries: number[]) => void;
  readonly #webhooks: Webhooks;
  readonly #polled = new Map<string, { endpoint: QueryEndpoint; onListChanged(): void }>();

  constructor(context: WriterContext, secretKey: SecretKey, onResults: (queries: number[]) => void) {
    this.#context = context;
    this.#secretKey = secretKey;
    this.#onResults = onResults;
    this.#webhooks = new Webhooks(context, secretKey, RESULTS);
  }

  get webhookFailures(): number {
    return this.#webhooks.failures;
  }

  async start(): Promise<void> {
    const { settings, state, log } = this.#context;
    for (const source of settings.sources.values()) {
      if (source.kind !== 'queries') continue;
      for (const query of await state.write((tables) => applyFolder(tables, this.#secretKey, source))) {
        log('warn', { source: source.name, query }, 'Removed, since its file has gone.');
      }
    }
    for (const id of await state.readBriefly(({ polledQueries }) => polledQueries.withWebhooks()))
      await this.#webhooks.review(id);
  }

  /** Call once for each source. `onListChanged` is called whenever a query is added, changed or removed. */
  pollable(source: string, onListChanged: () => void): Pollable {
    const { settings, state, log } = this.#context;
    const { endpoint: url, credentials } = querySource(settings, source);
    const { queryTime: timeLimitMs, queryResult: largestResult } = settings.limits;
    const endpoint = new QueryEndpoint({ url, credentials, timeLimitMs, largestResult });
    this.#polled.set(source, { endpoint, onListChanged });
    const onChange = (query: number): void => {
      this.#onResults([query]);
      this.#webhooks.wake([query]);
    };
    return new PollableQueries(source, endpoint, {
      read: state.readBriefly,
      onChange,
      warn: (message) => log('warn', { source }, message),
    });
  }

  /** Returns whether the query is new. */
  async put(source: string, name: string, { query, webhook }: QueryDefinition): Promise<boolean> {
    const { settings, state, log } = this.#context;
    querySource(settings, source);
    const { id, isNew } = await state.write((tables) => {
      const known = tables.polledQueries.named(source, name);
      const text = query?.replace(/^\ufeff/, '') ?? known?.text;
      if (text === undefined) throw new UsageError('definition-incomplete', 'A new query needs a "query".');
      const id = defineQuery(tables, source, name, text);
      if (webhook !== undefined) {
        const encrypted = webhook && this.#secretKey.encrypt(JSON.stringify(webhook));
        // A webhook that is added later begins with the next change.
        const notified = known?.webhook ? known.notified : (known?.entry ?? 0);
        tables.polledQueries.update(id, { webhook: encrypted, notified, webhook_error: null });
      }
      return { id, isNew: !known };
    });
    log('info', { source, query: name }, isNew ? 'Registered.' : 'Changed.');
    await this.#review(source, id);
    return isNew;
  }

  async remove(source: string, name: string): Promise<void> {
    const { settings, state, log } = this.#context;
    const id = await state.write((tables) => {
      const known = requireQuery(tables, settings, source, name);
      tables.polledQueries.remove(known.id);
      return known.id;
    });
    log('info', { source, query: name }, 'Removed.');
    this.#onResults([id]);
    await this.#review(source, id);
  }

  async stop(): Promise<void> {
    await Promise.all([this.#webhooks.stop(), ...[...this.#polled.values()].map(({ endpoint }) => endpoint.close())]);
  }

  async #review(source: string, id: number): Promise<void> {
    await this.#webhooks.review(id);
    this.#polled.get(source)?.onListChanged();
  }
}
