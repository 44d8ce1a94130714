import { fileURLToPath } from 'node:url';
import type { DownloadOptions } from './downloader.ts';
import type { Folder } from './folder.ts';
import { LocalFolder } from './local-folder.ts';
import { RemoteFolder } from './remote-folder.ts';

/** The path that a location names, or `undefined` if it is on a server. */
export function localPathOf(location: string): string | undefined {
  if (/^file:\/\/\//i.test(location)) return fileURLToPath(location);
  return /^[a-z][\w+.-]+:\/\//i.test(location) ? undefined : location;
}

export function openFolder(location: string, options: DownloadOptions): Folder {
  const path = localPathOf(location);
  return path === undefined ? new RemoteFolder(location, options) : new LocalFolder(path);
}
