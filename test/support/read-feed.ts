import { gzipSync } from 'node:zlib';
import { type FeedOptions, type FeedRequest, openFeed } from '@sluice/changesets';
import type { FeedCursor } from '@sluice/rdf';

/** A triple that names the file it is in. */
export const lineOf = (label: string) => `<http://x/${label}> <http://x/p> "o" .`;

/** For each position, the files of the given parts. */
export function changesetFiles(positions: string[], parts = ['removed', 'added']) {
  const files: Record<string, Uint8Array> = {};
  for (const position of positions) {
    for (const part of parts) {
      files[`${position.replaceAll('-', '/')}.${part}.nt.gz`] = gzipSync(`${lineOf(`${position}.${part}`)}\n`);
    }
  }
  return files;
}

/** The edits that `changesetFiles` should give, with its default parts. */
export const editsOf = (positions: string[]) =>
  positions.flatMap((position) => [`remove ${lineOf(`${position}.removed`)}`, `add ${lineOf(`${position}.added`)}`]);

/** Reads a feed as its consumer does: a changeset whose edits fail leaves no trace. */
export async function readFeed(location: string, request: FeedRequest = {}, options: Partial<FeedOptions> = {}) {
  const result = {
    positions: [] as string[],
    edits: [] as string[],
    warnings: [] as string[],
    last: undefined as FeedCursor | undefined,
    error: undefined as (Error & { code?: string }) | undefined,
  };
  const warn = (message: string) => void result.warnings.push(message);
  let feed;
  try {
    feed = await openFeed({ location, warn, settleMs: 0, ...options });
    for await (const { position, bookmark, edits } of feed.changesets(request)) {
      const lines = [];
      for await (const edit of edits) {
        for (const one of edit.action === 'clear' ? edit.subjects : edit.triples) lines.push(`${edit.action} ${one}`);
      }
      result.edits = result.edits.concat(lines);
      result.positions.push(position);
      result.last = { position, bookmark };
    }
  } catch (error) {
    result.error = error as Error;
  }
  await feed?.close();
  return result;
}
