import { createRequire } from 'node:module';
import type * as Tldts from 'tldts';

let tldts: typeof Tldts | undefined;

/**
 * The pay-level domain of a URI, such as `bbc.co.uk`. An IP address, or a host under no public suffix, is returned as
 * it is.
 */
export function payLevelDomain(uri: string): string {
  tldts ??= createRequire(import.meta.url)('tldts') as typeof Tldts;
  const { domain, hostname } = tldts.parse(uri, { validateHostname: false });
  return domain ?? hostname ?? '';
}
