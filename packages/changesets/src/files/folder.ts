import type { FetchedFile, FileStamp } from './fetched-file.ts';

/** A file that may or may not exist. `undefined` always means that it does not: any doubt is an error. */
export interface FeedFile {
  /** The file's path or URL for messages, without secrets. */
  readonly name: string;
  size(signal: AbortSignal): Promise<number | undefined>;
  stamp(signal: AbortSignal): Promise<FileStamp | undefined>;
  /** The whole file as it is now. The caller releases it. */
  fetch(signal: AbortSignal): Promise<FetchedFile | undefined>;
}

/** Where a feed's files are, on disk or on a web server. Paths are relative to it, with `/`; its own is empty. */
export interface Folder {
  /** Absolute, without secrets, in one spelling. */
  readonly location: string;
  readonly isRemote: boolean;
  /** The names at the top of the feed, or `undefined` if a server offers no index. */
  index(signal: AbortSignal): Promise<string[] | undefined>;
  /** The names in a subfolder that an index has shown. It throws if they cannot be listed. */
  list(path: string, signal: AbortSignal): Promise<string[]>;
  /** Like `list`, but gives `undefined` if the path is not a folder. */
  listIfFolder(path: string, signal: AbortSignal): Promise<string[] | undefined>;
  file(path: string): FeedFile;
  close(): Promise<void>;
}

/** How long a file that may be half written must stay unchanged, unless the user says otherwise. */
export const SETTLE_MS = 2000;

/** By default, files on a server are given time to settle, and files on disk are not. */
export const settleMsFor = (folder: Folder, { settleMs }: { settleMs?: number }): number =>
  settleMs ?? (folder.isRemote ? SETTLE_MS : 0);
