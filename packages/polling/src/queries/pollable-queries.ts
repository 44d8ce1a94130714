import type { PolledQuery, Tables } from '@sluice/store';
import { hash } from 'node:crypto';
import type { Pollable, Refreshment, Turn } from '../rounds/index.ts';
import type { QueryEndpoint } from './endpoint.ts';
import type { Outline } from './outline.ts';
import { changeBetween, itemsOf, type CachedResult } from './results.ts';

export interface QuerySurroundings {
  read<Result>(work: (tables: Tables) => Result): Promise<Result>;
  /** The query's log has a new entry. */
  onChange(query: number): void;
  warn(message: string): void;
}

/** The query as it stands now, unless it was removed or given another text while it ran. */
function unaltered({ polledQueries }: Tables, { id, text }: PolledQuery): PolledQuery | undefined {
  const query = polledQueries.get(id);
  return query?.text === text ? query : undefined;
}

/** The queries that the state has for one source. */
export class PollableQueries implements Pollable {
  readonly #source: string;
  readonly #endpoint: QueryEndpoint;
  readonly #surroundings: QuerySurroundings;
  /** Their present text has given neither a result nor an error. */
  #untried = new Set<string>();

  constructor(source: string, endpoint: QueryEndpoint, surroundings: QuerySurroundings) {
    this.#source = source;
    this.#endpoint = endpoint;
    this.#surroundings = surroundings;
  }

  async list(): Promise<ReadonlyMap<string, string>> {
    const postponements = await this.#surroundings.read(({ polling }) => polling.postponements(this.#source));
    for (const one of postponements) this.#endpoint.postpone(one);
    const queries = await this.#surroundings.read(({ polledQueries }) => polledQueries.of(this.#source));
    this.#untried = new Set(
      queries.filter(({ checked, error }) => checked === null && error === null).map(({ name }) => name),
    );
    return new Map(queries.map(({ id, name, text }) => [name, hash('sha256', `${id} ${text}`, 'base64').slice(0, 16)]));
  }

  isRedefined(name: string): boolean {
    return this.#untried.has(name);
  }

  isPostponed(): boolean {
    return this.#endpoint.isResting;
  }

  async refresh({ name }: Pick<Turn<unknown>, 'name'>, signal: AbortSignal): Promise<Refreshment<unknown> | undefined> {
    const { read, onChange, warn } = this.#surroundings;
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
          if (this.#endpoint.isResting) tables.polling.postpone(this.#source, this.#endpoint.postponement);
          if (unaltered(tables, query)) tables.polledQueries.update(query.id, { error });
        },
      };
    }

    const { result, skipped } = execution;
    const former = await read(({ polledQueries }) => polledQueries.result(query.id));
    const change = changeBetween(former === undefined ? undefined : (JSON.parse(former) as CachedResult), result);
    const { removed = [], added = [], isReordered = false } = change ?? {};
    const size = itemsOf(result).length;
    let isNews = false;
    return {
      cost,
      // For the history, another order is one row that has moved.
      difference: isReordered ? { removed: 1, added: 1, size } : { removed: removed.length, added: added.length, size },
      triples: result.kind === 'graph' ? result.triples : [],
      write(tables) {
        const current = unaltered(tables, query);
        if (!current) return;
        tables.polledQueries.update(query.id, { checked: time, size, error: null });
        isNews = change !== undefined || current.checked === null;
        if (!isNews) return;
        tables.polledQueries.setResult(query.id, JSON.stringify(result));
        tables.polledQueries.log.append(query.id, time, { removed, added });
      },
      onCommitted() {
        if (!isNews) return;
        if (skipped > 0) warn(`${name}: statements that RDF 1.1 cannot hold were left out: ${skipped}.`);
        onChange(query.id);
      },
    };
  }
}
