import type { Triple } from '@sluice/rdf';
import type { Tables } from '@sluice/store';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { sketchOf } from './sketch.ts';

const PIECE_TRIPLES = 4096;

/** A canonical graph that need not fit in memory. */
export interface PagedGraph {
  readonly hash: string;
  readonly size: number;
  /** May be read any number of times. */
  readonly pages: Iterable<readonly Triple[]>;
}

/** Stores a graph, and its triples if they are to be kept, unless they are there already. Returns its id. */
export function storeGraph({ observations }: Tables, { hash, size, pages }: PagedGraph, keepsBody: boolean): number {
  const graph = observations.graph(hash) ?? observations.addGraph(hash, size, sketchOf(pages));
  if (!keepsBody || observations.bodyPiece(graph, 0)) return graph;
  let piece = 0;
  for (const page of pages) {
    for (let start = 0; start < page.length; start += PIECE_TRIPLES) {
      observations.addBodyPiece(graph, piece++, deflateRawSync(page.slice(start, start + PIECE_TRIPLES).join('\n')));
    }
  }
  return graph;
}

/** The stored triples of a graph, in pages. Yields nothing if the body was not kept. */
export function* bodyOf({ observations }: Tables, graph: number): Generator<Triple[]> {
  for (let piece = 0; ; piece++) {
    const packed = observations.bodyPiece(graph, piece);
    if (!packed) return;
    yield inflateRawSync(packed).toString().split('\n');
  }
}
