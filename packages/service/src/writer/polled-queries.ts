import { UsageError } from '@sluice/base';
import { outlineOf, type Pollable, PollableQueries, QueryEndpoint } from '@sluice/polling';
import type { PolledQuery, Tables } from '@sluice/store';
import { queryFilesIn } from '../configuration/query-files.ts';
import type { Settings, Webhook } from '../configuration/settings.ts';
import type { QuerySource } from '../configuration/sources.ts';
import type { Seal } from '../secrets.ts';
import { RESULTS } from '../topics.ts';
import type { Context } from './context.ts';
import { Webhooks } from './webhooks.ts';

/** Of a query that exists, what is left out stays as it is, and null takes it away. */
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

export function existingQuery(tables: Tables, settings: Settings, source: string, name: string): PolledQuery {
  const found = tables.polledQueries.named(querySource(settings, source).name, name);
  if (!found) throw new UsageError('query-unknown', `"${source}" has no query "${name}".`);
  return found;
}

/** Creates a query or gives it this text, and returns its id. The result of an earlier text is no longer served. */
function define({ polledQueries }: Tables, source: string, name: string, text: string): number {
  const known = polledQueries.named(source, name);
  if (known?.text === text) return known.id;
  const outline = JSON.stringify(outlineOf(text));
  if (!known) return polledQueries.create({ source, name, text, outline });
  polledQueries.update(known.id, { text, outline, checked: null, error: null });
  return known.id;
}

/**
 * Brings the state in line with a source's folder. A file is applied only when it has changed, so what was done through
 * the API since lasts. Returns the names of the queries whose files have gone.
 */
function applyFolder(tables: Tables, seal: Seal, { name: source, queries: folder }: QuerySource): string[] {
  const { polledQueries } = tables;
  const files = queryFilesIn(folder);
  for (const [name, { file, text }] of files) {
    const declared = seal.digest(text);
    if (polledQueries.named(source, name)?.declared === declared) continue;
    try {
      polledQueries.update(define(tables, source, name, text), { declared });
    } catch (error) {
      throw error instanceof UsageError ? new UsageError(error.code, `${file}: ${error.message}`) : error;
    }
  }
  const dropped = polledQueries.of(source).filter(({ name, declared }) => declared !== null && !files.has(name));
  for (const { id } of dropped) polledQueries.remove(id);
  return dropped.map(({ name }) => name);
}

/** Registers and removes polled queries, and tells of their changes. When they run is decided by the rounds. */
export class QueryRegistry {
  readonly #context: Context;
  readonly #seal: Seal;
  readonly #onResults: (queries: number[]) => void;
  readonly #webhooks: Webhooks;
  readonly #polled = new Map<string, { endpoint: QueryEndpoint; onListChanged(): void }>();

  constructor(context: Context, seal: Seal, onResults: (queries: number[]) => void) {
    this.#context = context;
    this.#seal = seal;
    this.#onResults = onResults;
    this.#webhooks = new Webhooks(context, seal, RESULTS);
  }

  get webhookFailures(): number {
    return this.#webhooks.failures;
  }

  async start(): Promise<void> {
    const { settings, state, read, log } = this.#context;
    for (const source of settings.sources.values()) {
      if (source.kind !== 'queries') continue;
      for (const query of await state.write((tables) => applyFolder(tables, this.#seal, source))) {
        log('warn', { source: source.name, query }, 'Removed, since its file has gone.');
      }
    }
    for (const id of await read(({ polledQueries }) => polledQueries.withWebhooks())) await this.#webhooks.review(id);
  }

  /** Call it once for each source. `onListChanged` hears of each query that comes, goes or gets another text. */
  pollable(source: string, onListChanged: () => void): Pollable {
    const { settings, read, log } = this.#context;
    const { endpoint: url, credentials } = querySource(settings, source);
    const { queryTime: timeLimitMs, queryResult: largestResult } = settings.limits;
    const endpoint = new QueryEndpoint({ url, credentials, timeLimitMs, largestResult });
    this.#polled.set(source, { endpoint, onListChanged });
    const onChange = (query: number): void => {
      this.#onResults([query]);
      this.#webhooks.wake([query]);
    };
    return new PollableQueries(source, endpoint, {
      read,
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
      const id = define(tables, source, name, text);
      if (webhook !== undefined) {
        const sealed = webhook && this.#seal.close(JSON.stringify(webhook));
        // A webhook that is added later begins with the next change.
        const notified = known?.webhook ? known.notified : (known?.entry ?? 0);
        tables.polledQueries.update(id, { webhook: sealed, notified, webhook_error: null });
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
      const known = existingQuery(tables, settings, source, name);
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
