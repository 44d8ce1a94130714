import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join, sep } from 'node:path';

const POINTER = 'lastPublishedFile.txt';

/**
 * An HTTP server that reveals an already written feed one changeset at a time. It records when each changeset was
 * complete and when a follower first learnt that, for measuring latency.
 */
export class FeedServer {
  readonly positions: readonly string[];
  /** For each changeset: when the next one was announced, which shows that it is complete. */
  readonly completeAt: number[] = [];
  /** For each changeset: when a follower first read the pointer file after that. */
  readonly seenAt: number[] = [];
  readonly #root: string;
  readonly #files = new Map<string, string[]>();
  /** The names that have been published, by their folder. */
  readonly #folders = new Map<string, Set<string>>();
  readonly #server = createServer(({ url = '/' }, response) => this.#answer(url.slice(1), response));
  #announced = 0;

  constructor(root: string) {
    this.#root = root;
    for (const file of readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((name) =>
      name.endsWith('.gz'),
    )) {
      const position = file.replace(/\..*/, '').replaceAll(sep, '-');
      this.#files.set(position, [...(this.#files.get(position) ?? []), file.replaceAll(sep, '/')]);
    }
    this.positions = [...this.#files.keys()].sort();
  }

  async listen(): Promise<string> {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}/`;
  }

  publishNext(): void {
    if (this.#announced > 0) this.completeAt.push(performance.now());
    for (const file of this.#files.get(this.positions[this.#announced++] ?? '') ?? []) {
      let folder = '';
      for (const name of file.split(/(?<=\/)/)) {
        this.#folders.set(folder, (this.#folders.get(folder) ?? new Set<string>()).add(name));
        folder += name;
      }
    }
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  #answer(path: string, response: ServerResponse): void {
    const names = this.#folders.get(path);
    const folder = path.slice(0, path.lastIndexOf('/') + 1);
    if (path === POINTER) {
      while (this.seenAt.length < this.completeAt.length) this.seenAt.push(performance.now());
      response.end(this.positions[this.#announced - 1]);
    } else if (names) {
      const links = [...names].map((name) => `<a href="${name}">${name}</a>\n`);
      response.setHeader('content-type', 'text/html').end(`<html><title>Index of /${path}</title>\n${links.join('')}`);
    } else if (this.#folders.get(folder)?.has(path.slice(folder.length))) {
      const bytes = readFileSync(join(this.#root, path));
      response.setHeader('content-length', bytes.length).end(bytes);
    } else response.writeHead(404).end();
  }
}
