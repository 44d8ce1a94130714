/** The version in a release's name, by which releases are ordered. */
export interface Version {
  /** The name before the version, in lower case: `schemaorg` in `SchemaOrg-v29.4`. */
  readonly series: string;
  /** The version as it is written, without any stage: `29.4`. */
  readonly digits: string;
  readonly numbers: readonly bigint[];
  /** Empty for a final release. Otherwise the rank of its stage, and then its own numbers. */
  readonly preRelease: readonly bigint[];
}

const STAGES = [
  'dev|snapshot|nightly|draft',
  'alpha|a(?=\\d)',
  'beta|b(?=\\d)',
  'milestone|m(?=\\d)',
  'preview|pre',
  'rc|cr',
];
const NUMBERS = String.raw`\d+(?:[-._:t ]\d+)*`;
/** Digits inside a word, as in `d3fend-1.2`, are a version only where the name has no others. */
const VERSIONS = [new RegExp(String.raw`(?<![a-z\d])v?(${NUMBERS})`), new RegExp(`v?(${NUMBERS})`)];
const PRE_RELEASE = new RegExp(
  String.raw`^[-._~ ]?(?:${STAGES.map((stage) => `(${stage})`).join('|')})[-._ ]?(?<own>${NUMBERS})?(?![a-z\d])`,
);
const COMPACT_DATE = /^((?:19|20)\d\d)([-._]?)(0[1-9]|1[0-2])\2([0-3]\d)(?:[-_t]?(\d\d)(\d\d)(\d\d)?)?(?!\d)/;

const numbersIn = (text = ''): bigint[] => (text.match(/\d+/g) ?? []).map(BigInt);

export function versionOf(name: string): Version | undefined {
  const text = name.trim().toLowerCase();
  const found = VERSIONS.map((pattern) => pattern.exec(text)).find(Boolean);
  if (!found) return undefined;
  const preRelease = PRE_RELEASE.exec(text.slice(found.index + found[0].length));
  const stage = preRelease?.slice(1).findIndex(Boolean) ?? 0;
  return {
    series: text.slice(0, found.index).replace(/[-._ ]+$/, ''),
    digits: found[1] ?? '',
    numbers: numbersIn(found[1]?.replace(COMPACT_DATE, '$1-$3-$4-$5-$6-$7')),
    preRelease: preRelease ? [BigInt(stage), ...numbersIn(preRelease.groups?.own)] : [],
  };
}

function compareNumbers(a: readonly bigint[], b: readonly bigint[]): number {
  for (let index = 0; index < Math.max(a.length, b.length); index++) {
    const x = a[index] ?? 0n;
    const y = b[index] ?? 0n;
    if (x !== y) return x < y ? -1 : 1;
  }
  return 0;
}

export const compareVersions = (a: Version, b: Version): number =>
  compareNumbers(a.numbers, b.numbers) ||
  Number(a.preRelease.length === 0) - Number(b.preRelease.length === 0) ||
  compareNumbers(a.preRelease, b.preRelease);
