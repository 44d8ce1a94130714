import { UsageError } from '@sluice/base';
import type { LookupFunction } from 'node:net';
import type { Dispatcher } from 'undici';

const CONNECT_TIMEOUT_MS = 10_000;

function proxyFromEnvironment(name: string): string {
  const value = process.env[name.toLowerCase()] ?? process.env[name] ?? '';
  const url = value === '' || value.includes('://') ? value : `http://${value}`;
  if (url === '' || URL.canParse(url)) return url;
  throw new UsageError('bad-url', `${name} does not hold a URL such as http://proxy.example.org:3128.`);
}

export const hasProxy = (): boolean => ['HTTP_PROXY', 'HTTPS_PROXY'].some(proxyFromEnvironment);

/** A pool of connections. `lookup` is for the servers' names, not for that of a proxy. */
export async function createDispatcher(lookup: LookupFunction | undefined): Promise<Dispatcher> {
  const { EnvHttpProxyAgent } = await import('undici');
  return new EnvHttpProxyAgent({
    httpProxy: proxyFromEnvironment('HTTP_PROXY'),
    httpsProxy: proxyFromEnvironment('HTTPS_PROXY'),
    // Most proxies allow CONNECT only to port 443.
    proxyTunnel: false,
    connect: { timeout: CONNECT_TIMEOUT_MS, ...(lookup && { lookup }) },
  });
}
