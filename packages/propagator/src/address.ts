import { UsageError } from '@sluice/base';
import { type Credentials, parseHttpUrl, withoutSecrets } from '@sluice/http';
import type { TargetRecord } from '@sluice/store';
import { resolve } from 'node:path';
import { isAbsoluteIri, POSITION_GRAPH } from './sparql-writer.ts';

export interface SparqlAddress {
  readonly kind: 'sparql';
  readonly update: string;
  /** The query URL. By default it is guessed from `update`. */
  readonly query?: string | undefined;
  /** The named graph to write to. By default, the store's default graph. */
  readonly graph?: string | undefined;
  /** False keeps Sluice from recording its position in the store. */
  readonly position?: boolean | undefined;
  readonly credentials?: Credentials | undefined;
}

export interface FilesAddress {
  readonly kind: 'files';
  readonly folder: string;
}

export type TargetAddress = SparqlAddress | FilesAddress;

/** The path at which RDF4J and GraphDB take updates. */
export const RDF4J_UPDATES = /(\/repositories\/[^/]+)\/statements\/?$/;

export function queryUrlOf({ update, query }: SparqlAddress): string {
  if (query !== undefined) return query;
  const url = parseHttpUrl(update);
  url.pathname = url.pathname
    .replace(/\/update\/?$/, '/query')
    .replace(/\/sparql-auth\/?$/, '/sparql')
    .replace(RDF4J_UPDATES, '$1');
  return url.href;
}

/** Throws a `UsageError` for an address that cannot work. */
export function checkAddress(address: TargetAddress): void {
  if (address.kind === 'files') return;
  parseHttpUrl(address.update);
  parseHttpUrl(queryUrlOf(address));
  const { graph } = address;
  if (graph === undefined) return;
  if (!isAbsoluteIri(graph)) {
    const advice = 'Write one such as https://example.org/replica, without angle brackets or spaces.';
    throw new UsageError('bad-graph', `The graph name ${JSON.stringify(graph)} is not an absolute IRI. ${advice}`);
  }
  if (`<${graph}>` === POSITION_GRAPH) {
    throw new UsageError('bad-graph', `Sluice keeps its positions in the graph ${graph}. Choose another.`);
  }
}

/** The address without secrets, as it is stored in the state. */
export function withoutCredentials(address: TargetAddress): TargetAddress {
  if (address.kind === 'files') return { kind: 'files', folder: resolve(address.folder) };
  const { update, query, graph, position } = address;
  const clean = (url: string): string => withoutSecrets(parseHttpUrl(url).href);
  return { kind: 'sparql', update: clean(update), query: query && clean(query), graph, position };
}

/** The target's name in messages. Two addresses with the same location are the same target. */
export function locationOf(address: TargetAddress): string {
  const clean = withoutCredentials(address);
  if (clean.kind === 'files') return clean.folder;
  return clean.graph === undefined ? clean.update : `<${clean.graph}> at ${clean.update}`;
}

export const addressOf = ({ address }: TargetRecord): TargetAddress => JSON.parse(address) as TargetAddress;
