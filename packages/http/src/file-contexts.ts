import { SluiceError } from '@sluice/base';
import { type ContextLoader, PLACEHOLDER_BASE } from '@sluice/rdf';
import { HttpClient } from './client.ts';
import { ContextCache, type ContextRequest } from './json-ld-contexts.ts';
import { NetworkGuard } from './network-guard.ts';
import type { Download } from './response.ts';

/** Shared by the whole process, since thousands of a feed's files may name one context. */
const cache = new ContextCache();

/** Contexts are usually published elsewhere, and get no credentials. */
async function download({ url, accept, maxBytes, referrerZone }: ContextRequest): Promise<Download> {
  const client = new HttpClient({});
  try {
    return await (await client.request(url, { headers: { accept }, referrerZone })).download(maxBytes);
  } finally {
    await client.close();
  }
}

/**
 * Loads the remote contexts of a JSON-LD file in a dump or a feed. `name` is the file's path or URL, or ends with that
 * of its archive. A file from a public address may not load a context from a private one. A local file may, since it is
 * the operator's own.
 */
export function fileContexts(name: string, signal: AbortSignal = new AbortController().signal): ContextLoader {
  let contexts: Promise<ContextLoader> | undefined;
  const open = async (): Promise<ContextLoader> => {
    const url = /\bhttps?:\/\/\S+$/i.exec(name)?.[0];
    const zone = url !== undefined && URL.canParse(url) ? await new NetworkGuard().zoneOf(new URL(url)) : 'private';
    return cache.contextsOf({ url: name, headers: {}, zone }, download, signal);
  };
  return {
    async load(url, namedBy) {
      if (url.startsWith(PLACEHOLDER_BASE) || !/^https?:/i.test(url)) {
        throw new SluiceError(
          'not-a-context',
          `${name} names the context ${url.replace(PLACEHOLDER_BASE, '')}, and contexts are fetched only over HTTP. ` +
            'Put the context into the file, or give the address that it is relative to with --base.',
        );
      }
      return (await (contexts ??= open())).load(url, namedBy);
    },
  };
}
