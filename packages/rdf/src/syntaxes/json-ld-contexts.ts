import { MAX_CONTEXTS, MAX_JSON_NESTING } from '../limits.ts';

/** Loads the remote JSON-LD contexts of one document. */
export interface ContextLoader {
  /** The URL of the context that the server names for a document in plain JSON. */
  readonly linked?: string | undefined;
  /** Gives a context's text. `namedBy` is the URL of the document or context that refers to it, if that is known. */
  load(url: string, namedBy: string | undefined): Promise<string>;
}

export type JsonObject = Record<string, unknown>;

export const isObject = (value: unknown): value is JsonObject => typeof value === 'object' && value !== null;

/**
 * The remote contexts of one document, and the parser's document loader. They are loaded before parsing, since they say
 * which keys are aliases of `@type`.
 */
export class DocumentContexts {
  /** `@type`, and every term that some context makes an alias of it. */
  readonly typeKeys = new Set(['@type']);
  /** Why a needed context could not be loaded. It is kept here because the parser keeps only the message. */
  failure: unknown;
  readonly #source: ContextLoader | undefined;
  readonly #loaded = new Map<string, Promise<string>>();

  constructor(source: ContextLoader | undefined) {
    this.#source = source;
  }

  /**
   * Loads all contexts that the JSON seems to name. Failures are ignored here: a reference inside a JSON literal is
   * none, and the parser will not ask for it.
   */
  async preload(json: unknown, url: string): Promise<void> {
    const references = new Set<string>();
    this.#collectReferences(json, references, 1);
    for (const reference of references) {
      const href = URL.canParse(reference, url) ? new URL(reference, url).href : undefined;
      if (href === undefined || this.#loaded.has(href) || this.#loaded.size === MAX_CONTEXTS) continue;
      const context = (await this.#text(href, url)
        .then(JSON.parse)
        .catch(() => undefined)) as unknown;
      await this.preload(context, href);
    }
  }

  /** The parser changes what it is given, so each call gives a copy. */
  async load(url: string): Promise<JsonObject> {
    const text = await this.#text(new URL(url).href, undefined).catch((error: unknown) => {
      this.failure = error;
      throw error;
    });
    return JSON.parse(text) as JsonObject;
  }

  async #text(url: string, namedBy: string | undefined): Promise<string> {
    if (!this.#source) throw new RangeError('it has a remote context, which is not fetched here');
    if (!this.#loaded.has(url)) {
      if (this.#loaded.size === MAX_CONTEXTS) throw new RangeError(`it has more than ${MAX_CONTEXTS} remote contexts`);
      this.#loaded.set(url, this.#source.load(url, namedBy));
    }
    return this.#loaded.get(url) as Promise<string>;
  }

  #collectReferences(json: unknown, references: Set<string>, depth: number): void {
    if (!isObject(json)) return;
    if (depth > MAX_JSON_NESTING) throw new RangeError(`its JSON nests deeper than the limit of ${MAX_JSON_NESTING}`);
    for (const [key, value] of Object.entries(json)) {
      if (value === '@type' || (isObject(value) && value['@id'] === '@type')) this.typeKeys.add(key);
      if (key === '@context' || key === '@import') {
        for (const reference of [value].flat()) if (typeof reference === 'string') references.add(reference);
      }
      this.#collectReferences(value, references, depth + 1);
    }
  }
}
