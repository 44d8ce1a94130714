// Comunica hands XPath's regular expressions to JavaScript as they are. These are the places where the two differ.
import { languageOf, literal, valueOf, type Term } from '@sluice/rdf';
import { booleanTerm, isString, type Outcome } from '../expressions/forms.ts';
import { isSimpleString } from '../expressions/native.ts';

/** XPath's classes cover all of Unicode, and it allows `\-` anywhere. Each is spelled to fit inside brackets. */
const CLASSES: Partial<Record<string, string>> = {
  '\\d': '\\p{Nd}',
  '\\D': '\\P{Nd}',
  '\\w': '\\p{L}\\p{M}\\p{N}\\p{S}',
  '\\W': '\\p{P}\\p{Z}\\p{C}',
  '\\s': ' \\t\\n\\r',
  '\\S': '\\0-\\x08\\v\\f\\x0e-\\x1f!-\\u{10ffff}',
  '\\-': '\\-',
};

function translate(pattern: string, flags: string): string {
  if (flags.includes('q')) return pattern.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
  let inBrackets = false;
  return pattern.replace(/\\.|[[\] \t\n\r]/gs, (token) => {
    if (token === '[' || token === ']') inBrackets = token === '[';
    const members = CLASSES[token];
    if (members) return inBrackets ? members : `[${members}]`;
    return flags.includes('x') && !inBrackets && token.trim() === '' ? '' : token;
  });
}

const REMEMBERED = 100;
const compiled = new Map<string, RegExp>();

/** Throws if the pattern or its flags are not valid. */
function regExpOf(pattern: Term, flags: Term): RegExp {
  let regExp = compiled.get(pattern + flags);
  if (regExp) return regExp;
  if (!isSimpleString(pattern) || !/^"[imsxq]*"$/.test(flags)) throw new SyntaxError('Not a regular expression');
  const shared = ['i', 'm', 's'].filter((flag) => flags.includes(flag)).join('');
  regExp = new RegExp(translate(valueOf(pattern), flags), `gu${shared}`);
  if (compiled.size === REMEMBERED) compiled.clear();
  compiled.set(pattern + flags, regExp);
  return regExp;
}

export function matches(text: Term, pattern: Term, flags: Term = '""'): Outcome {
  return isString(text) ? booleanTerm(valueOf(text).search(regExpOf(pattern, flags)) >= 0) : undefined;
}

export function replace(text: Term, pattern: Term, replacement: Term, flags: Term = '""'): Outcome {
  if (!isString(text) || !isSimpleString(replacement)) return undefined;
  const regExp = regExpOf(pattern, flags);
  const template = valueOf(replacement);
  const isVerbatim = flags.includes('q');
  if (''.search(regExp) === 0 || !(isVerbatim || /^([^\\$]|\\[\\$]|\$\d)*$/.test(template))) return undefined;
  const replaced = valueOf(text).replace(regExp, (...found: unknown[]) => {
    const groups = found.slice(
      0,
      found.findIndex((part) => typeof part === 'number'),
    ) as (string | undefined)[];
    return isVerbatim ? template : expand(template, groups);
  });
  return literal(replaced, { language: languageOf(text) });
}

/** `$12` is the twelfth group if there is one, and otherwise the first, followed by a 2. */
function expand(template: string, groups: readonly (string | undefined)[]): string {
  return template.replace(/\\(.)|\$(\d+)/g, (_token, escaped: string | undefined, digits: string) => {
    if (escaped) return escaped;
    let length = digits.length;
    while (length > 1 && Number(digits.slice(0, length)) >= groups.length) length--;
    return (groups[Number(digits.slice(0, length))] ?? '') + digits.slice(length);
  });
}
