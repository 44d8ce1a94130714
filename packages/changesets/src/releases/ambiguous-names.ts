// Finds release names whose order or meaning is ambiguous. A release that is taken out of order, or a part that is
// taken for a whole release, would empty much of a replica, so such names are refused.
import { compareVersions, type Version } from './version.ts';

interface Named {
  readonly position: string;
  readonly version: Version;
}

const { raw } = String;
const DAY = raw`(?:0[1-9]|[12]\d|3[01])`;
const MONTH = raw`(?:0[1-9]|1[0-2])`;
const YEAR = raw`(?:19|20)\d\d`;
const MONTH_NAME = raw`(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*`;

/** Dates such as 01-02-2024, 01022024, 02-2024 and 1-Feb-2024, where the version begins. None sorts by its first number. */
const YEAR_LAST = new RegExp(
  raw`^\D*(?:[0-3]?\d([-._ ])[0-3]\d\1|${DAY}${DAY}|${MONTH}[-_ ]|\d\d?(?:st|nd|rd|th)?[-._ ]?${MONTH_NAME}[-._ ]?)${YEAR}(?!\d)` +
    raw`|(?<![a-z])${MONTH_NAME}[-._ ]?\d\d?[-._, ]+${YEAR}(?!\d)`,
  'i',
);
const YEAR_FIRST = new RegExp(raw`(?<!\d)${YEAR}([-._]?)${MONTH}\1${DAY}`);

/** Digits that may be a date with its year last, but also a version number or a date with a short year first. */
const POSSIBLE_DATES = [
  new RegExp(raw`^(\d\d?)[-._](\d\d?)[-._](${YEAR})$`),
  /^(\d\d)[-_](\d\d)[-_](\d\d)$/,
  /^(?=.*\b0)(\d\d)\.(\d\d)\.(\d\d)$/,
  /^(\d\d)(\d\d)(\d\d)$/,
  new RegExp(raw`^()(\d\d?)[-._]?(${YEAR})$`),
];

const PIECE = /(?<![a-z])(part|chunk|shard|split|segment|slice|piece|vol(ume)?)s?$/;
const ONE_OF_SEVERAL = /\d[-._ ]?of[-._ ]?\d/i;
/** What may follow a version without naming a part of the data. */
const STATUS = /^(final|release|stable|ga|lts|hotfix|patch|fix(ed)?|utc|rdf|owl|ld|txt)$/;
const DIFFERENCE = /(?<![a-z])(diff|delta|changes|incr(emental)?|updates?)(?![a-z])/i;
/** A day, or numbers with one kind of separator, and then a counter after another kind. */
const COUNTED = [
  new RegExp(raw`^(${YEAR}[-._]?${MONTH}[-._]?${DAY})(?:[-._ ](\d+))?$`),
  /^(\d+([-._])\d+(?:\2\d+)*)(?:(?!\2)[-._ ](?<counter>\d+))?$/,
];

const USE_FOLDERS = 'Put the parts of each dump in a folder of its own, named for its version';

/** What is wrong with one name, whatever lies beside it. */
export function problemWithName({ position, version }: Named): string | undefined {
  const own = position.slice(position.toLowerCase().indexOf(version.series) + version.series.length);
  if (!YEAR_FIRST.test(position) && (YEAR_LAST.test(position) || YEAR_LAST.test(own)))
    return 'whose date can be read two ways, or does not sort by its first number. Put the year first, as in 2024-01-31';
  const isPart = PIECE.test(version.series) || ONE_OF_SEVERAL.test(position);
  return isPart ? `which seems to be a part of a dump. ${USE_FOLDERS}` : undefined;
}

/**
 * The version as a sortable number, if its digits can be read as a date with the day first, or with the month first.
 */
function dayOf({ digits }: Version, isDayFirst: boolean): number | undefined {
  const [, first, second, year] = POSSIBLE_DATES.map((pattern) => pattern.exec(digits)).find(Boolean) ?? [];
  const isMonthFirst = !isDayFirst && first !== '';
  const day = Number(isMonthFirst ? second : first || 1);
  const month = Number(isMonthFirst ? first : second);
  return day >= 1 && day <= 31 && month >= 1 && month <= 12 ? (Number(year) * 100 + month) * 100 + day : undefined;
}

function areParts(a: Version, b: Version): boolean {
  return COUNTED.some((pattern) => {
    const first = pattern.exec(a.digits);
    const second = pattern.exec(b.digits);
    const from = first?.at(-1) ?? '0';
    const to = second?.at(-1);
    if (!first || first[1] !== second?.[1] || to === undefined) return false;
    // Four digits or more are a time of day, unless they count up by one.
    return to.length < 4 || Number(to) - Number(from) === 1;
  });
}

/** The words after the version, as `people` in `2024-01-01-people`. A hash or a stage is none. */
function suffixOf({ position, version }: Named): string {
  if (version.preRelease.length > 0) return '';
  const name = position.toLowerCase();
  const rest = name.slice(name.indexOf(version.digits, version.series.length) + version.digits.length);
  const words = rest.split(/[^\p{L}\d]+/u).filter((word) => /^\p{L}{2,}$/u.test(word));
  return words.filter((word) => !STATUS.test(word) && !/^[a-f]{7,}$/.test(word)).join(' ');
}

/**
 * Two successive releases whose suffixes differ, so that they may hold different data. The suffixes may also be code
 * names.
 */
export function withDifferingSuffixes<Release extends Named>(
  releases: readonly Release[],
): readonly Release[] | undefined {
  const finals = releases.filter(({ version }) => version.preRelease.length === 0);
  const suffixes = finals.map(suffixOf);
  const index = suffixes.findIndex((topic) => topic !== suffixes[0]);
  return index < 0 ? undefined : finals.slice(index - 1, index + 1);
}

/** Whether the name starts with a number that only sorts the files of a folder, as in `01-ontology`. */
const isOrdinal = ({ position }: Named): boolean => /^\d{1,3}[-_ ]\p{L}/u.test(position);

const isDay = ({ numbers: [year = 0n, month] }: Version): boolean =>
  year >= 1900n && year < 2100n && month !== undefined;

/** What is wrong with a series, sorted by its versions, and the two names that show it. */
export function problemWithOrder<Release extends Named>(
  releases: readonly Release[],
): { between: readonly Release[]; problem: string } | undefined {
  const readings = [true, false].filter((isDayFirst) => releases.every(({ version }) => dayOf(version, isDayFirst)));
  for (const [index, next] of releases.entries()) {
    const before = releases[index - 1];
    if (!before) continue;
    const a = before.version;
    const b = next.version;
    const found = (problem: string) => ({ between: [before, next], problem });
    if (a.series !== b.series || compareVersions(a, b) === 0)
      return found(`of which neither follows the other. Keep one series of releases in a folder. ${USE_FOLDERS}`);
    if (areParts(a, b)) {
      const otherwise = 'If they are releases, name them as 2024-01-31T09-00 or 1.2.1';
      return found(`which may be two parts of one dump, or two releases. ${USE_FOLDERS}. ${otherwise}`);
    }
    if (readings.some((isDayFirst) => (dayOf(a, isDayFirst) ?? 0) > (dayOf(b, isDayFirst) ?? 0)))
      return found('whose order depends on how their dates are read. Put the whole year first, as in 2024-01-31');
    if (isDay(a) && (b.numbers[0] ?? 0n) >= 10_000n)
      return found('whose dates are written in two ways. Write them all as 2024-01-31');
    if (DIFFERENCE.test(before.position) !== DIFFERENCE.test(next.position))
      return found('of which one seems to hold only changes. Keep only whole dumps in the folder');
  }
  const between = withDifferingSuffixes(releases);
  if (!between?.every(isOrdinal)) return undefined;
  return { between, problem: `which seem to be numbered parts of one dump. ${USE_FOLDERS}` };
}
