import { MAX_ENTITY_CHARACTERS, MEGABYTE } from '../limits.ts';

const MAX_DEPTH = 16;
const MAX_ENTITY_LENGTH = MEGABYTE;

/** Comments are matched too, so that what is inside them is passed over. */
const DECLARATION = /<!--[^]*?(?:-->|$)|<!ENTITY\s+([^\s%"'<>]+)\s+(?:"([^"]*)"|'([^']*)')/g;
const REFERENCE = /&([^\s&;]+);/g;

const characterOf = (number: string): string => String.fromCodePoint(Number(number.replace(/^x/, '0x')));

/**
 * Adds a DOCTYPE's internal entities to the table in which the XML parser looks them up, and counts what it takes from
 * there. External entities are never read: one that is used is an undefined entity.
 */
export function declareEntities(doctype: string, table: Record<string, string | undefined>): void {
  let characters = 0;
  let depth = 0;

  function expanded(value: string): string {
    const text = value.replace(/&#(x[\da-f]+|\d+);/gi, (_, number: string) => characterOf(number));
    if (text.includes('<')) throw new RangeError('an entity holds markup, which is not supported');
    if (++depth > MAX_DEPTH) throw new RangeError(`entities nest deeper than the limit of ${MAX_DEPTH}`);
    const whole = text.replace(REFERENCE, (_, name: string) => {
      const inner = name.startsWith('#') ? characterOf(name.slice(1)) : table[name];
      if (inner === undefined) throw new RangeError(`the entity ${name} is not defined`);
      return inner;
    });
    depth--;
    return whole;
  }

  for (const [, name, double, single] of doctype.matchAll(DECLARATION)) {
    // The first declaration counts.
    if (name === undefined || name in table) continue;
    let text: string | undefined;
    const get = (): string => {
      text ??= expanded(double ?? single ?? '');
      characters += text.length;
      if (text.length > MAX_ENTITY_LENGTH || characters > MAX_ENTITY_CHARACTERS) {
        const limits = `${MAX_ENTITY_LENGTH / MEGABYTE} MB each and ${MAX_ENTITY_CHARACTERS / MEGABYTE} MB in all`;
        throw new RangeError(`its entities expand past the limits of ${limits}`);
      }
      return text;
    };
    Object.defineProperty(table, name, { get });
  }
}
