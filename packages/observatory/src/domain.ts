import { createRequire } from 'node:module';
import type * as Tldts from 'tldts';

let tldts: typeof Tldts | undefined;

/** The domain that someone pays for: `bbc.co.uk`. An address, or a host under no public suffix, stands for itself. */
export function payLevelDomain(uri: string): string {
  tldts ??= createRequire(import.meta.url)('tldts') as typeof Tldts;
  const { domain, hostname } = tldts.parse(uri, { validateHostname: false });
  return domain ?? hostname ?? '';
}
