/** An entry of an archive, other than a folder. Its bytes can be read only until the next entry is asked for. */
export interface ArchiveMember {
  /** The path inside the archive. It is only shown and matched, and never used as a file name. */
  readonly path: string;
  /** `file`, or what else it is, such as `symlink`. Only a file has bytes. */
  readonly type: string;
  readonly bytes: AsyncIterable<Buffer>;
}

export const memberName = (path: string, archive: string): string => `${path.replace(/\p{Cc}/gu, '?')} in ${archive}`;
