import { SluiceError, Spool } from '@sluice/base';
import { type Decompressed, decompressed } from '../compression/decompress.ts';
import type { Input } from '../input/input.ts';
import type { ArchiveMember } from './member.ts';
import { isTar, tarMembers } from './tar.ts';
import { isZip, zipMembers } from './zip.ts';

export const isArchive = (head: Buffer): boolean => isZip(head) || isTar(head);

/** The members of an archive. `archive` must be the result of decompressing `input`. */
export async function* membersOf(archive: Decompressed, input: Input): AsyncGenerator<ArchiveMember, void> {
  const { name, head, all, budget, depth } = archive;
  budget.checkDepth(depth + 1);
  const isStoredFile = depth === 0;
  const bytes = isStoredFile ? budget.countPacked(all) : all;
  if (!isZip(head)) return yield* tarMembers(bytes, name);

  const file = isStoredFile ? input.randomAccess?.() : undefined;
  if (file) {
    budget.addPackedBytes(file.size);
    return yield* zipMembers(file, name, budget);
  }
  const spool = new Spool(name);
  try {
    await spool.append(bytes);
    yield* zipMembers(spool, name, budget);
  } finally {
    await spool.release();
  }
}

/** The entries of a zip archive, or of a tar archive in any compression, in the archive's order. */
export async function* archiveMembers(input: Input): AsyncGenerator<ArchiveMember, void> {
  const archive = await decompressed(input);
  try {
    // The oldest kind of tar has no signature, so whatever is no zip is tried as one.
    if (archive.head.length === 0) throw new SluiceError('file-corrupt', `${input.name} is empty. Fetch it again.`);
    yield* membersOf(archive, input);
  } finally {
    await archive.all.return();
  }
}
