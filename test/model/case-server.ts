import type { ServerResponse } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { Store } from 'oxigraph';
import type { Received } from '../support/http-server.ts';
import { triplesInResults } from '../support/store-client.ts';
import type { KillPoint } from './draw.ts';
import type { Publisher } from './publisher.ts';

/** The service tries a dump before it accepts a call. A request that the call seems to be waiting for is not held. */
const ACCEPTANCE_MS = 300;

interface Hold extends KillPoint {
  accepted: Promise<unknown>;
  onHeld(): void;
}

/**
 * What one case has on the web: its dump, and a SPARQL store, which is Oxigraph. It can leave one request unfinished,
 * so that Sluice is known to be in a load or a delivery when it is killed.
 */
export class CaseServer {
  readonly url: string;
  dumpRequests = 0;
  readonly #publisher: Publisher;
  readonly #store = new Store();
  #hold: Hold | undefined;

  constructor(url: string, publisher: Publisher) {
    this.url = url;
    this.#publisher = publisher;
  }

  /** Resolves if a request is held, which happens only once `accepted` has resolved. */
  hold(point: KillPoint, accepted: Promise<unknown> = Promise.resolve()) {
    return new Promise<void>((onHeld) => (this.#hold = { ...point, accepted, onHeld }));
  }

  stopHolding() {
    this.#hold = undefined;
  }

  async answer(resource: string, { method, body }: Received, response: ServerResponse) {
    try {
      if (resource === 'update') {
        this.#store.update(body);
        if (!(await this.#holds('delivery'))) response.end();
      } else if (resource === 'query') {
        response.end(this.#store.query(new URLSearchParams(body).get('query'), { results_format: 'json' }));
      } else await this.#sendDump(parseInt(resource), method, response);
    } catch (error) {
      response.writeHead(400).end(error.message);
    }
  }

  triplesIn(graph: string) {
    return triplesInResults(
      this.#store.query(`SELECT * { GRAPH <${graph}> { ?s ?p ?o } }`, { results_format: 'json' }),
    );
  }

  close() {
    this.#store.free();
  }

  async #sendDump(position: number, method: string, response: ServerResponse) {
    this.dumpRequests++;
    const text = this.#publisher.dumpAt(position);
    if (text === undefined) return response.writeHead(404).end();
    response.writeHead(200, { 'content-length': text.length });
    const half = Math.floor(text.length / 2);
    response.write(text.slice(0, half));
    if (method === 'HEAD' || !(await this.#holds('load'))) response.end(text.slice(half));
  }

  async #holds(during: KillPoint['during']) {
    const hold = this.#hold;
    if (hold?.during !== during) return false;
    const isAccepted = await Promise.race([hold.accepted.then(() => true), setTimeout(ACCEPTANCE_MS, false)]);
    if (!isAccepted || hold !== this.#hold || hold.skip-- > 0) return false;
    this.#hold = undefined;
    hold.onHeld();
    return true;
  }
}
