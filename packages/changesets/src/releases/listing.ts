import { UsageError } from '@sluice/rdf';
import { isPartName } from '../dbpedia-live/layout.ts';
import { compareVersions, hasYearLast, type Version, versionOf } from './version.ts';

export interface Release {
  /** The file's name, less its endings. */
  readonly position: string;
  readonly version: Version;
  readonly file: string;
}

/** Of several files with one name, the first of these is read. */
const SYNTAXES = ['nt', 'ntriples', 'nq', 'nquads', 'ttl', 'turtle'];
const PACKINGS = ['.gz', '', '.bz2'];
const ENDINGS = SYNTAXES.flatMap((syntax) => PACKINGS.map((packing) => `.${syntax}${packing}`));
/** Files that accompany a release, or are on their way to becoming one. */
const INCIDENTAL = /^\.|~$|\.(part|partial|crdownload|download|tmp|bak|md|txt|html?|md5|sha\d+|asc|sig)$/i;
const EXAMPLE = 'Releases are N-Triples, N-Quads or Turtle files named like 1.2.nt.gz or data-2024-01-31.ttl.';

const rankOf = (file: string): number => ENDINGS.findIndex((ending) => file.toLowerCase().endsWith(ending));

export const withoutEndings = (file: string): string =>
  file.slice(0, file.length - (ENDINGS[rankOf(file)]?.length ?? 0));

/** The releases among a folder's names, oldest first. Where their order is in doubt, that is an error. */
export function releasesIn(location: string, names: readonly string[], warn: (message: string) => void): Release[] {
  const refusal = (problem: string): UsageError => new UsageError('not-a-feed', `${location} ${problem}`);
  const byPosition = new Map<string, Release>();
  const others: string[] = [];
  for (const file of names.filter((name) => !INCIDENTAL.test(name)).sort((a, b) => rankOf(a) - rankOf(b))) {
    if (isPartName(file)) throw refusal(`holds changesets, such as ${file}, and not releases. Leave out --format.`);
    const position = withoutEndings(file);
    const version = position === file ? undefined : versionOf(position);
    if (!version) others.push(file);
    else if (hasYearLast(position))
      throw refusal(`holds ${file}, whose date can be read two ways. Put the year first.`);
    else if (!byPosition.has(position)) byPosition.set(position, { position, version, file });
  }

  const releases = [...byPosition.values()].sort((a, b) => compareVersions(a.version, b.version));
  if (releases.length === 0 && others.length > 0)
    throw refusal(`holds no releases, only ${sample(others)}. ${EXAMPLE}`);
  if (releases.length === 0) warn(`${location} holds no releases yet. ${EXAMPLE}`);
  releases.slice(1).forEach((release, index) => {
    const before = releases[index] as Release;
    if (release.version.series === before.version.series && compareVersions(before.version, release.version)) return;
    throw refusal(
      `holds both ${sample([before.file, release.file])}, of which neither follows the other. ` +
        'Keep one series of releases in a folder, with one file for each version.',
    );
  });

  const versions = new Set(releases.map(({ version }) => version.numbers.join()));
  const passed = others.filter((file) => {
    const version = versionOf(file);
    return version ? !versions.has(version.numbers.join()) : rankOf(file) >= 0;
  });
  if (passed.length > 0) warn(`Passed over ${sample(passed)} in ${location}. ${EXAMPLE}`);
  return releases;
}

function sample(files: readonly string[]): string {
  const [first, second, third] = files.toSorted().map((file) => JSON.stringify(file));
  return third ? `${first}, ${second} and ${files.length - 2} more` : second ? `${first} and ${second}` : `${first}`;
}
