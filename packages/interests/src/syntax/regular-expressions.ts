// SPARQL's regular expressions are XPath's. These are the places where they differ from JavaScript's.
import { messageOf, UsageError } from '@sluice/base';

type Ranges = readonly (readonly [first: number, last: number])[];

/** XML's NameStartChar and NameChar, in order. */
// prettier-ignore
const NAME_START: Ranges = [
  [0x3a, 0x3a], [0x41, 0x5a], [0x5f, 0x5f], [0x61, 0x7a], [0xc0, 0xd6], [0xd8, 0xf6], [0xf8, 0x2ff], [0x370, 0x37d],
  [0x37f, 0x1fff], [0x200c, 0x200d], [0x2070, 0x218f], [0x2c00, 0x2fef], [0x3001, 0xd7ff], [0xf900, 0xfdcf],
  [0xfdf0, 0xfffd], [0x10000, 0xeffff],
];
// prettier-ignore
const NAME: Ranges = [
  ...NAME_START, [0x2d, 0x2e] as const, [0x30, 0x39] as const, [0xb7, 0xb7] as const, [0x300, 0x36f] as const,
  [0x203f, 0x2040] as const,
].sort(([a], [b]) => a - b);

/** JavaScript knows Unicode's scripts, but not its blocks. */
const BLOCKS = new Map<string, Ranges[number]>([
  ['BasicLatin', [0, 0x7f]],
  ['Latin-1Supplement', [0x80, 0xff]],
  ['LatinExtended-A', [0x100, 0x17f]],
  ['LatinExtended-B', [0x180, 0x24f]],
  ['CombiningDiacriticalMarks', [0x300, 0x36f]],
  ['Greek', [0x370, 0x3ff]],
  ['GreekandCoptic', [0x370, 0x3ff]],
  ['Cyrillic', [0x400, 0x4ff]],
  ['Hebrew', [0x590, 0x5ff]],
  ['Arabic', [0x600, 0x6ff]],
  ['Devanagari', [0x900, 0x97f]],
  ['Thai', [0xe00, 0xe7f]],
  ['Hiragana', [0x3040, 0x309f]],
  ['Katakana', [0x30a0, 0x30ff]],
  ['CJKUnifiedIdeographs', [0x4e00, 0x9fff]],
  ['HangulSyllables', [0xac00, 0xd7af]],
]);

function spelled(ranges: Ranges, isComplement = false): string {
  const gaps = [...ranges, [0x110000]].map(
    ([first], index) => [(ranges[index - 1]?.[1] ?? -1) + 1, first - 1] as const,
  );
  return (isComplement ? gaps.filter(([first, last]) => first <= last) : ranges)
    .map((range) => range.map((code) => `\\u{${code.toString(16)}}`).join('-'))
    .join('');
}

/** XPath's classes cover all of Unicode. Each is spelled to fit inside brackets. */
const CLASSES: Partial<Record<string, string>> = {
  '\\d': '\\p{Nd}',
  '\\D': '\\P{Nd}',
  '\\w': '\\p{L}\\p{M}\\p{N}\\p{S}',
  '\\W': '\\p{P}\\p{Z}\\p{C}',
  '\\s': ' \\t\\n\\r',
  '\\S': '\\0-\\x08\\v\\f\\x0e-\\x1f!-\\u{10ffff}',
  '\\i': spelled(NAME_START),
  '\\I': spelled(NAME_START, true),
  '\\c': spelled(NAME),
  '\\C': spelled(NAME, true),
};

const unsupported = (pattern: string, why: string): UsageError =>
  new UsageError(
    'interest-unsupported',
    `The regular expression ${JSON.stringify(pattern.slice(0, 80))} cannot be used: ${why}.`,
  );

/**
 * Translates one XPath regular expression to JavaScript's syntax. An invalid one stays invalid, so that `RegExp`
 * refuses it.
 */
class RegExpTranslator {
  readonly #pattern: string;
  readonly #tokens: readonly string[];
  #at = 0;
  #groups = 0;

  constructor(pattern: string) {
    this.#pattern = pattern;
    this.#tokens = pattern.match(/\\[pP]\{[^}]*\}|\\[1-9]\d*|\\.|./gsu) ?? [];
  }

  translate(dropsSpaces: boolean): string {
    let source = '';
    for (let token = this.#take(); token !== undefined; token = this.#take()) {
      if (token === '(' && this.#tokens[this.#at] !== '?') this.#groups++;
      const members = token === '\\-' ? token : this.#membersOf(token);
      if (members) source += `[${members}]`;
      else if (token === '[') source += this.#brackets();
      else if (/^\\[1-9]/.test(token)) source += this.#backReference(token);
      // XPath lets a quantifier follow these.
      else if (token === '^' || token === '$') source += `(?:${token})`;
      else if (!dropsSpaces || !/^[ \t\n\r]$/.test(token)) source += token;
    }
    return source;
  }

  #take(): string | undefined {
    return this.#tokens[this.#at++];
  }

  /** The characters that an escape stands for, if it stands for several. */
  #membersOf(token = ''): string | undefined {
    if (!/^\\[pP]\{/.test(token)) return CLASSES[token];
    if (!token.startsWith('Is', 3)) return token;
    const block = BLOCKS.get(token.slice(5, -1));
    if (block) return spelled([block], token[1] === 'P');
    throw unsupported(this.#pattern, `Sluice does not know the block ${token}. Write its range of characters`);
  }

  /** Reads up to the closing bracket. `[a-z-[aeiou]]` subtracts the inner class. */
  #brackets(): string {
    let inside = '';
    for (let token = this.#take(); token !== undefined; token = this.#take()) {
      const before = this.#tokens[this.#at - 2];
      const after = this.#tokens[this.#at];
      if (token === ']') return `[${inside}]`;
      if (token === '-' && after === '[') {
        this.#at++;
        const subtracted = this.#brackets();
        if (this.#take() !== ']') break;
        return `(?:(?!${subtracted})[${inside}])`;
      }
      // Beside a class, as in `[\w-.]`, a hyphen makes no range.
      const isPlainHyphen = token === '-' && (this.#membersOf(before) ?? this.#membersOf(after));
      inside += isPlainHyphen ? '\\-' : (this.#membersOf(token) ?? token);
    }
    throw new SyntaxError('Unterminated character class');
  }

  /** `\12` is the twelfth group if one has been opened, and otherwise the first, followed by a 2. */
  #backReference(token: string): string {
    let end = token.length;
    while (end > 2 && Number(token.slice(1, end)) > this.#groups) end--;
    return `(?:${token.slice(0, end)})${token.slice(end)}`;
  }
}

/**
 * Compiles a SPARQL regular expression. Returns `undefined` if the pattern or its flags are invalid, which is an error
 * in SPARQL's sense. Throws for a pattern that may be valid but cannot be run.
 */
export function regExpOf(pattern: string, flags: string): RegExp | undefined {
  if (!/^[imsxq]*$/.test(flags)) return undefined;
  const shared = ['i', 'm', 's'].filter((flag) => flags.includes(flag)).join('');
  try {
    const source = flags.includes('q')
      ? pattern.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
      : new RegExpTranslator(pattern).translate(flags.includes('x'));
    return new RegExp(source, `gu${shared}`);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // V8 reports its own limits as faults of syntax.
    if (/(too large|Too many captures|Stack overflow)$/.test(messageOf(error)))
      throw unsupported(pattern, 'it is too large');
    return undefined;
  }
}
