import type { Join, JoinResult, RowCounter, SourceView } from '@sluice/evaluator';
import { type CallOptions, type EndpointConnection, QueryFailure } from './connection.ts';
import { declined, JoinBatcher } from './join-batcher.ts';
import { JoinReader, type ResultPage } from './join-reader.ts';
import type { EndpointSpelling } from './spelling.ts';

/** A pattern with more matches than this is not rare. Counting stops there. */
const MAX_COUNTED = 300_000;

/**
 * A source's SPARQL endpoint, as one cohort uses it during one run: for look-ups in source mode, for a first fetch, or
 * for an estimate. Small joins share queries through a `JoinBatcher`, and large ones are read in pages by `reader`.
 */
export class SourceEndpoint {
  readonly reader: JoinReader;
  readonly ask: (join: Join) => Promise<JoinResult>;

  constructor(connection: EndpointConnection, spelling: EndpointSpelling, callOptions: CallOptions) {
    this.reader = new JoinReader(connection, spelling, callOptions);
    this.ask = new JoinBatcher(this.reader).ask;
  }

  /** The source exactly as the endpoint shows it, with no correction for recent edits. A first fetch reads this. */
  get uncorrected(): SourceView {
    return { ask: this.ask, added: () => [], isGone: () => false };
  }

  readonly countIfRare: RowCounter = async (join) => {
    let sum = 0;
    for (const piece of this.reader.splitJoin(join)) sum += (await this.reader.count(piece, MAX_COUNTED)) ?? Infinity;
    return sum < MAX_COUNTED ? sum : Infinity;
  };

  /** Throws unless the endpoint gives several rows for a query with VALUES. */
  async check(): Promise<void> {
    await this.reader.connection.isComplete(1, this.reader.callOptions);
  }

  /** Like `JoinReader.pages`, but a query that is refused or too long is left to `ask`, which can simplify it. */
  async *pages(join: Join, from: number): AsyncGenerator<ResultPage> {
    try {
      yield* this.reader.pages(join, from);
    } catch (error) {
      if (!(error instanceof QueryFailure)) throw error;
      if (error.kind === 'slow')
        throw join.role === 'search' ? declined(error.message) : this.reader.tooSlow(join, error);
      yield { ...(await this.ask(join)), next: undefined };
    }
  }
}
