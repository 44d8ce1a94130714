import { codeOf, SluiceError } from '@sluice/base';
import { compareWithDigest, type Comparison, type Digest } from './digest.ts';
import { type FileStamp, inputOf } from './fetched-file.ts';
import type { FeedFile } from './folder.ts';

/** A bookmark has the digests of this many of the last changesets. */
export const REMEMBERED_CHANGESETS = 4;

const MAX_STAMPS = 256;
/** How long a weak stamp is trusted while the feed has no new changesets. */
const WEAK_STAMP_TTL_MS = 10_000;

/** `problem` says what differs from what was applied. */
export const historyChanged = (problem: string): SluiceError =>
  new SluiceError(
    'history-changed',
    `${problem}: the publisher has started its numbering over, or has rewritten its history. Going on would join two ` +
      'histories. Restore the feed as it was, or build the replica again with --rebuild, from a current dump.',
  );

/**
 * Compares a feed's files with the digests in a bookmark, to notice a rewritten history. It remembers each file's
 * stamp, so that polling reads an applied file again only when its stamp has changed. A feed owns one for as long as it
 * is open.
 */
export class AppliedFiles {
  /** By file name, oldest first: the stamp under which a file was last seen to have a digest. */
  readonly #known = new Map<string, { readonly stamp: FileStamp; readonly digest: Digest; readonly time: number }>();

  remember({ name }: FeedFile, stamp: FileStamp | undefined, digest: Digest): void {
    this.#known.delete(name);
    if (stamp) this.#known.set(name, { stamp, digest, time: performance.now() });
    if (this.#known.size > MAX_STAMPS) this.#known.delete(this.#known.keys().next().value as string);
  }

  /** Call before a changeset is applied on top of these files: a weak stamp is then not proof enough. */
  forgetWeakStamps(): void {
    for (const [name, { stamp }] of this.#known) if (!stamp.isStrong) this.#known.delete(name);
  }

  /**
   * Like `compare`, for a file that will never be applied again. A damaged one counts as gone, since it proves nothing.
   */
  async compareEarlier(file: FeedFile, digest: Digest, signal: AbortSignal): Promise<Comparison | undefined> {
    try {
      return await this.compare(file, digest, signal);
    } catch (error) {
      if (codeOf(error) === 'file-truncated' || codeOf(error) === 'file-corrupt') return undefined;
      throw error;
    }
  }

  /** How the file compares with the digest, or `undefined` if it is gone. */
  async compare(file: FeedFile, digest: Digest, signal: AbortSignal): Promise<Comparison | undefined> {
    const known = this.#known.get(file.name);
    const isTrusted =
      known?.digest === digest && (known.stamp.isStrong || performance.now() - known.time < WEAK_STAMP_TTL_MS);
    if (isTrusted && known.stamp.text === (await file.stamp(signal))?.text) return 'same';
    const content = await file.fetch(signal);
    if (!content) return undefined;
    try {
      const comparison = await compareWithDigest(digest, inputOf(file, content));
      if (comparison === 'same') this.remember(file, content.stamp, digest);
      return comparison;
    } finally {
      await content.release();
    }
  }
}
