import type { LookupFunction } from 'node:net';
import { addressIn, isPrivateAddress } from './addresses.ts';
import { HttpError } from './errors.ts';

/** Whether an address is on the Internet, or on this machine or a local network. */
export type Zone = 'public' | 'private';

/** Name resolution and the classification of addresses. Tests replace it. */
export interface Network {
  resolve(hostname: string): Promise<string[]>;
  isPrivate(address: string): boolean;
}

const SYSTEM_NETWORK: Network = {
  async resolve(hostname) {
    const { lookup } = await import('node:dns/promises');
    return (await lookup(hostname, { all: true })).map(({ address }) => address);
  },
  isPrivate: isPrivateAddress,
};

const LOCAL_NAME = /^[^.]*\.?$|\.(localhost|local|internal|home\.arpa)\.?$/;

const privateAddressError = (hostname: string, zone: Zone): HttpError =>
  new HttpError(
    'http-private-address',
    zone === 'public'
      ? `${hostname} is at a private address, and Sluice does not go there from a public document or name.`
      : `${hostname} moved from a private address to a public one while Sluice was connecting.`,
    { mayHaveBeenReceived: false },
  );

/**
 * Prevents server-side request forgery: a public document must not make Sluice fetch from a private address. Each
 * request is bound to one zone before it is sent, and its socket is given only addresses of that zone. A response's
 * zone is therefore certain, even if the host's DNS records change meanwhile.
 */
export class NetworkGuard {
  readonly #network: Network;
  /** Hosts that have resolved to a public address stay public, so that their owners cannot point them inwards later. */
  readonly #publicNames = new Set<string>();

  constructor(network = SYSTEM_NETWORK) {
    this.#network = network;
  }

  /** The zone of a URL that the operator gave. A name that does not resolve is left for the connection to report. */
  async zoneOf(url: URL): Promise<Zone> {
    if (this.#publicNames.has(url.hostname)) return 'public';
    const addresses = await this.#addressesOf(url);
    if (addresses.length === 0) return LOCAL_NAME.test(url.hostname) ? 'private' : 'public';
    if (addresses.every((address) => this.#isIn('private', address))) return 'private';
    this.#publicNames.add(url.hostname);
    return 'public';
  }

  /** A DNS look-up for sockets, so that they connect to the very addresses that were checked. */
  lookupIn(zone: Zone): LookupFunction {
    return (hostname, { all }, callback) => {
      const answer = (addresses: string[]): void => {
        const allowed = addresses
          .filter((address) => this.#isIn(zone, address))
          .map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
        if (!allowed[0]) callback(privateAddressError(hostname, zone), []);
        else if (all) callback(null, allowed);
        else callback(null, allowed[0].address, allowed[0].family);
      };
      this.#network.resolve(hostname).then(answer, (error: Error) => callback(error, []));
    };
  }

  /** Checks a URL whose host no socket looks up, because it is an address already or a proxy resolves it. */
  async check(url: URL, zone: Zone, mayBeProxied: boolean): Promise<void> {
    if (zone === 'private' || !(mayBeProxied || addressIn(url))) return;
    const addresses = await this.#addressesOf(url);
    const isPrivate =
      addresses.length > 0
        ? addresses.some((address) => this.#isIn('private', address))
        : LOCAL_NAME.test(url.hostname);
    if (isPrivate) throw privateAddressError(url.hostname, zone);
  }

  async #addressesOf(url: URL): Promise<string[]> {
    const address = addressIn(url);
    return address ? [address] : this.#network.resolve(url.hostname).catch(() => []);
  }

  #isIn(zone: Zone, address: string): boolean {
    return this.#network.isPrivate(address) === (zone === 'private');
  }
}
