// Canonical spellings of XML Schema's numbers. Each function returns `undefined` for an ill-typed text.

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?$/;
const SCIENTIFIC = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
const NAMED_NUMBERS = new Map([
  ['INF', 'INF'],
  ['+INF', 'INF'],
  ['-INF', '-INF'],
  ['NaN', 'NaN'],
]);
/** More digits than any bound of an integer type has. */
const BOUND_DIGITS = 22;
/** Enough digits to write any single-precision number, or the middle between two, exactly. */
const FLOAT_PLACES = 150;

type Range = readonly [least: bigint | undefined, most: bigint | undefined];

const signed = (bits: bigint): Range => [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n];
const unsigned = (bits: bigint): Range => [0n, 2n ** bits - 1n];

export const INTEGER_RANGES: Readonly<Record<string, Range>> = {
  integer: [undefined, undefined],
  nonNegativeInteger: [0n, undefined],
  positiveInteger: [1n, undefined],
  nonPositiveInteger: [undefined, 0n],
  negativeInteger: [undefined, -1n],
  long: signed(64n),
  int: signed(32n),
  short: signed(16n),
  byte: signed(8n),
  unsignedLong: unsigned(64n),
  unsignedInt: unsigned(32n),
  unsignedShort: unsigned(16n),
  unsignedByte: unsigned(8n),
};

/** A loop, since `/0+$/` takes quadratic time on a long number. */
export function withoutTrailingZeros(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end);
}

export function canonicalDecimal(text: string): string | undefined {
  const [isDecimal, sign, whole = '', fraction = ''] = DECIMAL.exec(text) ?? [];
  if (!isDecimal) return undefined;
  const places = withoutTrailingZeros(fraction);
  const magnitude = (whole.replace(/^0+/, '') || '0') + (places && `.${places}`);
  return sign === '-' && magnitude !== '0' ? `-${magnitude}` : magnitude;
}

export function canonicalInteger(text: string, [least, most]: Range): string | undefined {
  const canonical = text.includes('.') ? undefined : canonicalDecimal(text);
  if (canonical === undefined) return undefined;
  const value = BigInt(canonical.slice(0, BOUND_DIGITS));
  return value < (least ?? value) || value > (most ?? value) ? undefined : canonical;
}

/** A finite number as its sign, its significant digits, and the power of ten that `0.digits` is multiplied by. */
export function scientific(text: string): { sign: string; digits: string; exponent: number } | undefined {
  const [isNumber, sign, whole = '', fraction = '', exponent = '0'] = SCIENTIFIC.exec(text) ?? [];
  if (!isNumber) return undefined;
  const digits = (whole + fraction).replace(/^0+/, '');
  return {
    sign: sign === '-' ? sign : '',
    digits: withoutTrailingZeros(digits),
    exponent: Number(exponent) + digits.length - fraction.length,
  };
}

/** `value` in the form `1.5E3`, with the fewest digits that give it back as a double. */
function formatDouble(value: number): string {
  const sign = value < 0 || Object.is(value, -0) ? '-' : '';
  if (!Number.isFinite(value)) return `${sign}INF`;
  const [mantissa = '', exponent] = Math.abs(value).toExponential().split('e');
  return `${sign}${mantissa}${mantissa.includes('.') ? '' : '.0'}E${Number(exponent)}`;
}

export function canonicalDouble(text: string): string | undefined {
  return SCIENTIFIC.test(text) ? formatDouble(Number(text)) : NAMED_NUMBERS.get(text);
}

/** `Math.fround(Number(text))` rounds twice. That errs if the first rounding ends midway between two floats. */
function nearestFloat(text: string): number {
  const double = Number(text);
  const below = Math.fround(double * (1 - Number.EPSILON));
  const above = Math.fround(double * (1 + Number.EPSILON));
  if (below === above) return below;
  const middle = Math.abs(below + (Number.isFinite(above) ? above : Math.sign(above) * 2 ** 128)) / 2;
  const exact = scientific(`${BigInt(middle * 2 ** FLOAT_PLACES) * 5n ** BigInt(FLOAT_PLACES)}`)?.digits ?? '';
  const digits = scientific(text)?.digits ?? '';
  if (digits === exact) return Math.fround(double);
  return digits < exact ? below : above;
}

export function canonicalFloat(text: string): string | undefined {
  if (!SCIENTIFIC.test(text)) return NAMED_NUMBERS.get(text);
  const value = nearestFloat(text);
  if (value === 0) return formatDouble(value);
  for (let digits = 1; ; digits++) {
    const shorter = value.toPrecision(digits);
    if (nearestFloat(shorter) === value) return formatDouble(Number(shorter));
  }
}
