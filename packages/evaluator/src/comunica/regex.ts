// Comunica hands XPath's regular expressions to JavaScript as they are, although the two differ.
import { regExpOf } from '@sluice/interests';
import { languageOf, literal, valueOf, type Term } from '@sluice/rdf';
import { booleanTerm, isString, type Outcome } from '../builtins/forms.ts';
import { isSimpleString } from '../builtins/native.ts';

const MAX_CACHED = 100;
/** Compiled patterns, shared by all evaluators of a thread. An entry depends only on its key. */
const cache = new Map<string, RegExp | undefined>();

/** Returns `undefined` if the pattern or its flags are not valid. */
function compiled(pattern: Term, flags: Term): RegExp | undefined {
  if (!isSimpleString(pattern) || !isSimpleString(flags)) return undefined;
  const key = pattern + flags;
  if (!cache.has(key)) {
    if (cache.size === MAX_CACHED) cache.clear();
    cache.set(key, regExpOf(valueOf(pattern), valueOf(flags)));
  }
  return cache.get(key);
}

export function matches(text: Term, pattern: Term, flags: Term = '""'): Outcome {
  const regExp = compiled(pattern, flags);
  return regExp && isString(text) ? booleanTerm(valueOf(text).search(regExp) >= 0) : undefined;
}

export function replace(text: Term, pattern: Term, replacement: Term, flags: Term = '""'): Outcome {
  const regExp = compiled(pattern, flags);
  if (!regExp || !isString(text) || !isSimpleString(replacement)) return undefined;
  const template = valueOf(replacement);
  const isVerbatim = flags.includes('q');
  if (''.search(regExp) === 0 || (!isVerbatim && /[\\$]/.test(template.replace(/\\[\\$]|\$\d/g, '')))) return undefined;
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
