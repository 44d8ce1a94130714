// The spellings that nearly all lines have, read without a parser. Whatever is declined here goes to parse-line.ts.
import { LONE_SURROGATE } from '../input/encoding.ts';
import { literal, RDF_NAMESPACE, type Term, type Triple, XSD } from '../terms.ts';

const { raw } = String;

const SCHEME = '[a-zA-Z][a-zA-Z0-9+.-]*:';
const IRI_CHARACTERS = raw`[^\x00-\x20<>"{}|^\x60\\]*`;
const TEXT_CHARACTERS = raw`[^"\\\x00-\x1f\x7f]*`;
const BLANK_NODE = raw`_:\w[\w-]*`;
/** Each repetition of a group takes room on the regular expression engine's stack, which is finite. */
const REPEATED = '{0,10000}';

const IRI = `<${SCHEME}${IRI_CHARACTERS}>`;
const NODE = `(?:${IRI}|${BLANK_NODE})`;
const TEXT = raw`"${TEXT_CHARACTERS}(?:\\["\\nrtbf]${TEXT_CHARACTERS})${REPEATED}"`;
const SPECIAL_DATATYPE = `<(?:${XSD}string|${RDF_NAMESPACE}(?:langString|dirLangString))>`;
const SUFFIX = raw`(?:@[a-z]+(?:-[a-z0-9]+)${REPEATED}|\^\^(?!${SPECIAL_DATATYPE})${IRI})?`;
const CANONICAL = new RegExp(raw`${NODE} ${IRI} (?:${NODE}|${TEXT}${SUFFIX}) \.$`, 'y');

/** Whether the text from `start` on is a triple in canonical spelling. */
export function isCanonical(text: string, start: number): boolean {
  CANONICAL.lastIndex = start;
  return CANONICAL.test(text);
}

// Only escapes that JSON has too, so that JSON.parse can undo them.
const HEX_ESCAPE = 'u[0-9a-fA-F]{4}';
const ESCAPED_IRI = raw`<${SCHEME}${IRI_CHARACTERS}(?:\\${HEX_ESCAPE}${IRI_CHARACTERS})${REPEATED}>`;
const ESCAPED_NODE = `${ESCAPED_IRI}|${BLANK_NODE}`;
const ESCAPED_TEXT = raw`"${TEXT_CHARACTERS}(?:\\(?:["\\nrtbf]|${HEX_ESCAPE})${TEXT_CHARACTERS})${REPEATED}"`;
const LANGUAGE = `@[a-zA-Z]+(?:-[a-zA-Z0-9]+)${REPEATED}`;
const PLAIN = new RegExp(
  raw`^(${ESCAPED_NODE})[ \t]+(${ESCAPED_IRI})[ \t]+` +
    raw`(?:(${ESCAPED_NODE})|(${ESCAPED_TEXT})(?:(${LANGUAGE})|\^\^(${IRI}))?)` +
    raw`(?:[ \t]+${NODE})?[ \t]*\.[ \t]*$`,
);

export const WHOLE_IRI = new RegExp(`^${IRI}$`);
const STRING_DATATYPE = `<${XSD}string>`;

export const needsLanguage = (datatype: Term): boolean =>
  datatype === `<${RDF_NAMESPACE}langString>` || datatype === `<${RDF_NAMESPACE}dirLangString>`;

/** The triple of a line with `\uXXXX`, `^^xsd:string`, capitals in a language tag, wider gaps or a graph name. */
export function normalizeLine(line: string): Triple | undefined {
  const parts = PLAIN.exec(line);
  if (!parts) return undefined;
  const subject = normalizeNode(parts[1]);
  const predicate = normalizeNode(parts[2]);
  const object = parts[4] === undefined ? normalizeNode(parts[3]) : normalizeLiteral(parts[4], parts[5], parts[6]);
  return subject && predicate && object && flatTriple(subject, predicate, object);
}

/** `join` copies, where `+` would keep the parts alive, and with them whatever they were sliced from. */
export const flatTriple = (subject: Term, predicate: Term, object: Term): Triple =>
  [subject, predicate, object, '.'].join(' ');

function normalizeNode(node: string | undefined): Term | undefined {
  if (!node?.includes('\\')) return node;
  const term = JSON.parse(`"${node}"`) as string;
  return WHOLE_IRI.test(term) && !LONE_SURROGATE.test(term) ? term : undefined;
}

function normalizeLiteral(text: string, language: string | undefined, datatype: Term | undefined): Term | undefined {
  const quoted = text.includes('\\u') ? literal(JSON.parse(text) as string) : text;
  if (quoted !== text && LONE_SURROGATE.test(quoted)) return undefined;
  if (language) return quoted + language.toLowerCase();
  if (!datatype || datatype === STRING_DATATYPE) return quoted;
  return needsLanguage(datatype) ? undefined : `${quoted}^^${datatype}`;
}

const GAP = raw`[ \t\r\n]*`;
const SUBJECT = new RegExp(`${GAP}(${IRI})${GAP}`, 'y');
const VERB = new RegExp(`(?:(${IRI})|a(?= ))${GAP}`, 'y');
const BARE_LITERAL = raw`-?\d+(?:\.\d+(?:E-?\d+)?)?|true|false`;
const OBJECT = new RegExp(`(?:(${IRI}|${TEXT}${SUFFIX})|(${BARE_LITERAL})(?= ))${GAP}([,;.])${GAP}`, 'y');

function bareLiteral(text: string): Term {
  const number = text.includes('E') ? 'double' : text.includes('.') ? 'decimal' : 'integer';
  return `"${text}"^^<${XSD}${text === 'true' || text === 'false' ? 'boolean' : number}>`;
}

/** The triples of Turtle as programs write it when they use no prefixes. Undefined for any other. */
export function plainTurtle(text: string): Triple[] | undefined {
  if (LONE_SURROGATE.test(text)) return undefined;
  const triples: Triple[] = [];
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const found = pattern.exec(text);
    at = pattern.lastIndex;
    return found;
  };
  let subject: Term | undefined;
  let predicate: Term | undefined;
  for (let separator = '.'; at < text.length || separator !== '.';) {
    if (separator === '.') subject = take(SUBJECT)?.[1];
    if (separator !== ',') {
      const verb = take(VERB);
      predicate = verb ? (verb[1] ?? `<${RDF_NAMESPACE}type>`) : undefined;
    }
    const object = take(OBJECT);
    if (!subject || !predicate || !object) return undefined;
    triples.push(flatTriple(subject, predicate, object[1] ?? bareLiteral(object[2] as string)));
    separator = object[3] as string;
  }
  return triples;
}
