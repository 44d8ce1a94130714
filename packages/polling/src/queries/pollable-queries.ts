import type { PolledQuery, Tables } from '@sluice/store';
import { hash } from 'node:crypto';
import type { Pollable, RefreshResult, RefreshRequest } from '../rounds/index.ts';
import type { QueryEndpoint } from './endpoint.ts';
import type { Outline } from './outline.ts';
import { changeBetween, itemsOf, type CachedResult } from './results.ts';

export interface QueriesContext {
  read<Result>(work: (tables: Tables) => Result): Promise<Result>;
  /** Called after a new entry of the query's log has been committed. */
  onChange(query: number): void;
  warn(message: string): void;
}

/** The query's current row, or undefined if it was removed or given another text while it ran. */
function currentQuery({ polledQueries }: Tables, { id, text }: PolledQuery): PolledQuery | undefined {
  const query = polledQueries.get(id);
  return query?.text === text ? query : undefined;
}

/**
 * The queries of one polled source, for `Poller`. It runs a query and compares the result with the stored one. A change
 * is written to the query's log in the poller's transaction.
 */
export class PollableQueries implements Pollable {
  readonly #source: string;
  readonly #endpoint: QueryEndpoint;
  readonly #context: QueriesContext;
  /** The names of the queries whose current text has not run yet. */
  #untried = new Set<string>();

  constructor(source: string, endpoint: QueryEndpoint, context: QueriesContext) {
    this.#source = source;
    this.#endpoint = endpoint;
    this.#context = context;
  }

  async list(): Promise<ReadonlyMap<string, string>> {
    const postponements = await this.#context.read(({ polling }) => polling.postponements(this.#source));
    for (const postponement of postponements) this.#endpoint.postpone(postponement);
    const queries = await this.#context.read(({ polledQueries }) => polledQueries.of(this.#source));
    this.#untried = new Set(
      queries.filter(({ checked, error }) => checked === null && error === null).map(({ name }) => name),
    );
    return new Map(queries.map(({ id, name, text }) => [name, hash('sha256', `${id} ${text}`, 'base64').slice(0, 16)]));
  }

  isRedefined(name: string): boolean {
    return this.#untried.has(name);
  }

  isPostponed(): boolean {
    return this.#endpoint.isPostponed;
  }

  async refresh(
    { name }: Pick<RefreshRequest<unknown>, 'name'>,
    signal: AbortSignal,
  ): Promise<RefreshResult<unknown> | undefined> {
    const { read, onChange, warn } = this.#context;
    const query = await read(({ polledQueries }) => polledQueries.named(this.#source, name));
    if (!query || this.isPostponed()) return undefined;
    const time = Date.now();
    const execution = await this.#endpoint.execute(query.text, JSON.parse(query.outline) as Outline, signal);
    const cost = execution.seconds;
    if ('error' in execution) {
      const { error } = execution;
      return {
        cost,
        error,
        write: (tables) => {
          if (this.#endpoint.isPostponed) tables.polling.postpone(this.#source, this.#endpoint.postponement);
          if (currentQuery(tables, query)) tables.polledQueries.update(query.id, { error });
        },
      };
    }

    const { result, skipped } = execution;
    const former = await read(({ polledQueries }) => polledQueries.result(query.id));
    const change = changeBetween(former === undefined ? undefined : (JSON.parse(former) as CachedResult), result);
    const { removed = [], added = [], isReordered = false } = change ?? {};
    const size = itemsOf(result).length;
    let isChanged = false;
    return {
      cost,
      // For the scheduler, a change of order counts as one row that has moved.
      difference: isReordered ? { removed: 1, added: 1, size } : { removed: removed.length, added: added.length, size },
      triples: result.kind === 'graph' ? result.triples : [],
      write(tables) {
        const current = currentQuery(tables, query);
        if (!current) return;
        tables.polledQueries.update(query.id, { checked: time, size, error: null });
        isChanged = change !== undefined || current.checked === null;
        if (!isChanged) return;
        tables.polledQueries.setResult(query.id, JSON.stringify(result));
        tables.polledQueries.log.append(query.id, time, { removed, added });
      },
      onCommitted() {
        if (!isChanged) return;
        if (skipped > 0) warn(`${name}: statements that RDF 1.1 cannot hold were left out: ${skipped}.`);
        onChange(query.id);
      },
    };
  }
}
