import {
  capOf,
  type Credentials,
  HttpClient,
  pagesOf,
  type Paging,
  parseHttpUrl,
  sleep,
  type Solution,
  solutionsOf,
  SparqlClient,
  withoutSecrets,
  withRetries,
} from '@sluice/http';
import { dialectOf } from '@sluice/propagator';
import { isBlankNode, isIri, isLiteral, type Shape, type Term, type Triple, tripleOf, XSD } from '@sluice/rdf';

const VARIABLES = ['?s', '?p', '?o'] as const;
const SHAPES_PER_QUERY = 200;
const PATIENCE_MS = 45_000;
const TIMEOUT_MS = 120_000;
/** One query at a time, and after each a rest of this share of the time that it took. */
const REST = 0.25;

export interface EndpointOptions {
  readonly credentials?: Credentials;
  readonly signal?: AbortSignal;
  warn(message: string): void;
}

/** A blank node's label means nothing outside one result, and a feed's readers refuse IRIs that need an escape. */
const canBeNamed = (term: Term): boolean => !isBlankNode(term) && !(isIri(term) && term.includes('\\'));

/** Some stores tell `"a"` from `"a"^^xsd:string`. */
const spellingsOf = (term: Term): string[] => (term.endsWith('"') ? [term, `${term}^^<${XSD}string>`] : [term]);

/** The SPARQL endpoint of a source, read in full and politely. */
export class SourceEndpoint {
  readonly #url: string;
  readonly #options: EndpointOptions;
  readonly #http: HttpClient;
  readonly #warned = new Set<string>();
  #paging: Paging | undefined;
  #roundsValues = false;

  constructor(url: string, options: EndpointOptions) {
    parseHttpUrl(url);
    this.#url = url;
    this.#options = options;
    this.#http = new HttpClient({ credentials: options.credentials, signal: options.signal, timeoutMs: TIMEOUT_MS });
  }

  /** The triples of a shape, a page at a time. A later call can go on `from` a page's `next`. */
  pages(shape: Shape, from = 0): AsyncGenerator<{ triples: Triple[]; next: number | undefined }> {
    return this.#read([shape], from);
  }

  /** The triples that have one of the shapes. Shapes that differ in one term share a query. */
  readonly lookUp = async (shapes: readonly Shape[]): Promise<Triple[]> => {
    const groups = new Map<string, Shape[]>();
    for (const shape of shapes.filter((terms) => terms.every((term) => term === undefined || canBeNamed(term)))) {
      const [subject, predicate, object] = shape;
      if ((subject !== undefined && isLiteral(subject)) || (predicate !== undefined && !isIri(predicate))) continue;
      const key = JSON.stringify(
        subject === undefined ? [predicate, object === undefined] : [predicate, object, 'subject'],
      );
      if (!groups.get(key)?.push(shape)) groups.set(key, [shape]);
    }
    const found: Triple[] = [];
    for (const group of groups.values()) {
      for (let start = 0; start < group.length; start += SHAPES_PER_QUERY) {
        for await (const { triples } of this.#read(group.slice(start, start + SHAPES_PER_QUERY), 0))
          found.push(...triples);
      }
    }
    return found;
  };

  close(): Promise<void> {
    return this.#http.close();
  }

  async *#read(
    shapes: readonly Shape[],
    from: number,
  ): AsyncGenerator<{ triples: Triple[]; next: number | undefined }> {
    this.#paging ??= { select: this.#select, cap: await capOf(this.#select) };
    const columns = VARIABLES.map((_, position) =>
      [...new Set(shapes.flatMap((shape) => shape[position] ?? []))].flatMap(spellingsOf),
    );
    // A query needs a variable, so the subject always is one.
    const slots = columns.map((terms, position) =>
      terms.length === 1 && position > 0 ? terms.join() : VARIABLES[position],
    ) as [string, string, string];
    const variables = slots.filter((slot) => slot.startsWith('?'));
    const values = columns.map((terms, position) =>
      terms.length > 0 && slots[position]?.startsWith('?') ? `VALUES ${slots[position]} { ${terms.join(' ')} } ` : '',
    );
    for await (const { rows, next } of pagesOf(
      this.#paging,
      variables,
      `${values.join('')}${slots.join(' ')} .`,
      from,
    )) {
      yield {
        triples: rows.flatMap((row) =>
          this.#tripleOf(slots.map((slot) => (slot.startsWith('?') ? row[slot.slice(1)] : slot))),
        ),
        next,
      };
    }
  }

  #tripleOf([subject, predicate, object]: (Term | undefined)[]): Triple[] {
    if (subject === undefined || predicate === undefined || object === undefined) return [];
    if (![subject, predicate, object].every(canBeNamed)) {
      this.#warnOnce('has triples with blank nodes or invalid IRIs. They are left out, since no feed could name them.');
      return [];
    }
    if (this.#roundsValues && /#(float|double|decimal|boolean|date|dateTime)>$/.test(object)) {
      this.#warnOnce(
        "is Virtuoso, which rounds floats and respells other values. Where the feed spells a value otherwise, its removal misses the endpoint's triple, which stays in the replica. To be exact, start from a dump with --initial.",
      );
    }
    return [tripleOf(subject, predicate, object)];
  }

  readonly #select = (query: string): Promise<Solution[] | undefined> => {
    const { signal } = this.#options;
    const attempt = async (): Promise<Solution[] | undefined> => {
      const started = performance.now();
      const answer = await new SparqlClient(this.#http).query(this.#url, query);
      this.#roundsValues ||= dialectOf(answer).cutsNumbersShort === true;
      await sleep(REST * (performance.now() - started), signal);
      // Virtuoso's way to say that it ran out of time and gives what it has.
      return answer.headers['x-sql-state'] === 'S1TAT' ? undefined : solutionsOf(answer);
    };
    const onRetry = () => this.#warnOnce('does not answer. Trying again.');
    return withRetries(attempt, { patienceMs: PATIENCE_MS, signal, onRetry });
  };

  #warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.#options.warn(`The endpoint ${withoutSecrets(this.#url)} ${message}`);
    this.#warned.add(message);
  }
}
