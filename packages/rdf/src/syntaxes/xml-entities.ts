import { MEGABYTE } from '@sluice/base';
import { MAX_ENTITY_CHARACTERS, MAX_ENTITY_RATIO } from '../limits.ts';

const MAX_DEPTH = 16;
const MAX_ENTITY_LENGTH = MEGABYTE;

/** Comments are matched too, so that what is inside them is ignored. */
const DECLARATION = /<!--[^]*?(?:-->|$)|<!ENTITY\s+([^\s%"'<>]+)\s+(?:"([^"]*)"|'([^']*)')/g;
const REFERENCE = /&([^\s&;]+);/g;

const characterOf = (number: string): string => String.fromCodePoint(Number(number.replace(/^x/, '0x')));

/**
 * The entities of one XML document. It fills the table in which the parser looks them up, and limits their expansion.
 * External entities are never read, so using one is an undefined entity.
 */
export class XmlEntities {
  readonly #table: Record<string, string | undefined>;
  /** How many more characters entities may expand to. */
  #allowance = MAX_ENTITY_CHARACTERS;
  #position = 0;
  #depth = 0;

  constructor(table: Record<string, string | undefined>) {
    this.#table = table;
  }

  /** A large ontology abbreviates every IRI with an entity, so the allowance grows back as the file is read. */
  advanceTo(position: number): void {
    const earned = MAX_ENTITY_RATIO * (position - this.#position);
    this.#allowance = Math.min(this.#allowance + earned, MAX_ENTITY_CHARACTERS);
    this.#position = position;
  }

  declare(doctype: string): void {
    for (const [, name, double, single] of doctype.matchAll(DECLARATION)) {
      // The first declaration counts.
      if (name === undefined || name in this.#table) continue;
      let text: string | undefined;
      const get = (): string => {
        text ??= this.#expanded(double ?? single ?? '');
        return this.#counted(text);
      };
      Object.defineProperty(this.#table, name, { get });
    }
  }

  #counted(text: string): string {
    this.#allowance -= text.length;
    if (text.length <= MAX_ENTITY_LENGTH && this.#allowance >= 0) return text;
    const inAll = `${MAX_ENTITY_CHARACTERS / MEGABYTE} MB beyond ${MAX_ENTITY_RATIO} times the file's own text`;
    throw new RangeError(`its entities expand past the limits of ${MAX_ENTITY_LENGTH / MEGABYTE} MB each and ${inAll}`);
  }

  #expanded(value: string): string {
    const text = value.replace(/&#(x[\da-f]+|\d+);/gi, (_, number: string) => characterOf(number));
    if (text.includes('<')) throw new RangeError('an entity holds markup, which is not supported');
    if (++this.#depth > MAX_DEPTH) throw new RangeError(`entities nest deeper than the limit of ${MAX_DEPTH}`);
    const whole = text.replace(REFERENCE, (_, name: string) => {
      const inner = name.startsWith('#') ? characterOf(name.slice(1)) : this.#table[name];
      if (inner === undefined) throw new RangeError(`the entity ${name} is not defined`);
      return inner;
    });
    this.#depth--;
    return whole;
  }
}
