import { UsageError } from '@sluice/base';
import { isArchiveName, isAuxiliaryFile, isDataName, isRdfName, withoutFileEndings } from '@sluice/rdf';
import { roleOf } from '../dbpedia-live/layout.ts';
import { quoteSome } from '../feed-helpers.ts';
import { problemWithName, problemWithOrder, withDifferingSuffixes } from './ambiguous-names.ts';
import { compareVersions, type Version, versionOf } from './version.ts';

export interface Release {
  /** The file's name less its endings, or the folder's name. */
  readonly position: string;
  readonly version: Version;
  readonly file: string;
  /** `unread`: the file is named like the newest release, but is in a format that Sluice does not know. */
  readonly kind: 'file' | 'folder' | 'unread';
}

/**
 * Of several files with one name, the first of these is read, and only then any other. A state goes on with the file
 * that it applied, so new endings must not be put before these.
 */
const PREFERRED_ENDINGS = ['nt', 'ntriples', 'nq', 'nquads', 'ttl', 'turtle'].flatMap((syntax) =>
  ['.gz', '', '.bz2'].map((packing) => `.${syntax}${packing}`),
);
const NOTES = /\.(md|txt|html?)$/i;
export const RELEASE_NAMES =
  'A release is an RDF file, an archive or a folder with a version in its name, such as 1.2.nt.gz or data-2024-01-31.ttl';

export const isDumpName = (name: string): boolean => !isAuxiliaryFile(name) && (isRdfName(name) || isArchiveName(name));

function rankOf(file: string): number {
  const rank = PREFERRED_ENDINGS.findIndex((ending) => file.toLowerCase().endsWith(ending));
  return rank >= 0 ? rank : PREFERRED_ENDINGS.length + Number(isArchiveName(file));
}

export const byPreference = (a: string, b: string): number => rankOf(a) - rankOf(b) || (a < b ? -1 : 1);

export const withoutEndings = (file: string): string => (isDumpName(file) ? withoutFileEndings(file) : file);

/**
 * The releases among a folder's names, oldest first. An ambiguous order is an error. `kinds` has the releases whose
 * names do not show what they are.
 */
export function releasesIn(
  location: string,
  names: readonly string[],
  warn: (message: string) => void,
  kinds: ReadonlyMap<string, Release['kind']> = new Map(),
): Release[] {
  const notAFeed = (problem: string): UsageError => new UsageError('not-a-feed', `${location} ${problem}.`);
  const byPosition = new Map<string, Release>();
  const others: string[] = [];
  const candidates = names.filter((name) => !isAuxiliaryFile(name) && (!NOTES.test(name) || kinds.has(name)));
  const [series] = candidates.filter(isDumpName).flatMap((name) => versionOf(withoutEndings(name))?.series ?? []);
  for (const file of candidates.sort((a, b) => Number(kinds.has(a)) - Number(kinds.has(b)) || byPreference(a, b))) {
    const role = roleOf(file, '');
    if (role?.kind === 'part' && role.part)
      throw notAFeed(`holds changesets, such as ${file}, and not releases. Leave out --format`);
    const kind = isDumpName(file) ? 'file' : kinds.get(file);
    const position = kind === 'file' ? withoutFileEndings(file) : file;
    const version = kind && versionOf(position);
    // Beside releases that are files, a folder of another series, such as old-2019, is not a release.
    if (!version || (kinds.has(file) && version.series !== (series ?? version.series))) others.push(file);
    else if (!byPosition.has(position)) byPosition.set(position, { position, version, file, kind });
  }

  const releases = [...byPosition.values()].sort((a, b) => compareVersions(a.version, b.version));
  if (releases.length === 0 && others.length > 0)
    throw notAFeed(`holds no releases, only ${quoteSome(others)}. ${RELEASE_NAMES}`);
  if (releases.length === 0) warn(`${location} holds no releases yet. ${RELEASE_NAMES}.`);
  for (const release of releases) {
    const problem = problemWithName(release);
    if (problem) throw notAFeed(`holds ${release.file}, ${problem}`);
  }
  const found = problemWithOrder(releases);
  if (found) throw notAFeed(`holds both ${quoteSome(found.between.map(({ file }) => file))}, ${found.problem}`);
  const differing = withDifferingSuffixes(releases)?.map(({ file }) => file);
  if (differing) {
    const advice = 'If they are parts of one dump, put them in one folder that is named for its version.';
    warn(
      `${quoteSome(differing)} in ${location} are taken for two releases, so the later replaces the earlier. ${advice}`,
    );
  }

  const versions = new Set(releases.map(({ version }) => version.numbers.join()));
  const newest = releases.at(-1)?.version;
  const skipped: string[] = [];
  for (const file of others) {
    const version = versionOf(file.replace(/\.7z$/i, ''));
    if (version ? versions.has(version.numbers.join()) : !isDumpName(file)) continue;
    const isNewer = version && newest?.series === version.series && compareVersions(version, newest) > 0;
    if (isNewer && isDataName(file)) releases.push({ position: file, version, file, kind: 'unread' });
    else skipped.push(file);
  }
  if (skipped.length > 0) warn(`Passed over ${quoteSome(skipped)} in ${location}. ${RELEASE_NAMES}.`);
  return releases;
}
