import { SluiceError } from '@sluice/base';
import { mayBeFolder } from '@sluice/rdf';
import { quoteSome } from '../feed-helpers.ts';
import type { FeedOptions } from '../feed.ts';
import type { Folder } from './folder.ts';

interface SubfolderScan extends Pick<FeedOptions, 'warn'> {
  readonly folder: Folder;
  readonly signal: AbortSignal;
  /**
   * The names that the feed has already looked into, so that polling does not list them every time. The feed owns the
   * set.
   */
  readonly inspected: Set<string>;
}

/**
 * Warns if any of `names` is a folder with changes in it, which the feed does not read. That is no error: old
 * changesets are often moved into such a folder, and it may be another feed.
 */
export async function warnOfSubfolders(
  { folder, warn, signal, inspected }: SubfolderScan,
  names: readonly string[],
  isChange: (name: string) => boolean,
): Promise<void> {
  for (const name of names.filter((one) => !inspected.has(one) && mayBeFolder(one))) {
    const inside = await folder.listIfFolder(name, signal).catch((error: unknown) => {
      // A folder such as lost+found may be closed to this user.
      if (error instanceof SluiceError) return undefined;
      throw error;
    });
    inspected.add(name);
    const changes = inside?.filter(isChange) ?? [];
    if (changes.length === 0) continue;
    warn(
      `Passed over ${quoteSome(changes)} in ${folder.file(name).name}: that folder is not part of the feed. ` +
        'If they are changes to this source that were not applied, the replica differs from it.',
    );
  }
}
