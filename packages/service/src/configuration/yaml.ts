import { UsageError } from '@sluice/base';
import { dirname, resolve } from 'node:path';
import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument, visit } from 'yaml';
import { type Path, readText, type Settings, settingsOf } from './settings.ts';

const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)\}/g;

/** Where the key stands, or else the nearest one above it. */
function offsetOf(document: Document, path: Path): number {
  let [node, offset]: [unknown, number] = [document.contents, 0];
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    if (!pair || !isNode(pair.key)) break;
    [node, offset] = [pair.value, pair.key.range?.[0] ?? offset];
  }
  return offset;
}

export function readYaml(file: string): Settings {
  const lineCounter = new LineCounter();
  const text = readText(file);
  // The pretty form of an error quotes the file, which may hold secrets.
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const placeAt = (offset: number): string => `${file}, line ${Math.max(1, lineCounter.linePos(offset).line)}`;
  const refusal = (offset: number, fault: string) =>
    new UsageError('bad-configuration', `${placeAt(offset)}: ${fault}`);
  const [fault] = document.errors;
  // Text that is copied from a web page has these where YAML needs a space, and they cannot be seen.
  const unseen = text.search(/(?<=^ *|^[ \w.-]+:)\u00a0/m);
  if (unseen >= 0) throw refusal(unseen, 'This line has a no-break space. Type a plain space in its place.');
  if (fault) throw refusal(fault.pos[0], `This is not valid YAML: ${fault.message.replace(/: .*/s, '')}.`);

  visit(document, {
    Pair: (_, { value }) => (value === null || (isScalar(value) && value.value === null) ? visit.REMOVE : undefined),
    Alias(_, alias) {
      if (alias.resolve(document)) return;
      throw refusal(alias.range?.[0] ?? 0, 'A value that starts with * needs quotes.');
    },
    Scalar(role, scalar) {
      // A position such as 000009 is no number.
      if (typeof scalar.value === 'number') scalar.value = scalar.source;
      if (role === 'key' || typeof scalar.value !== 'string') return;
      scalar.value = scalar.value.replace(VARIABLE, (found, escape: string, name: string) => {
        const value = escape ? found.slice(1) : process.env[name];
        if (value !== undefined) return value;
        throw refusal(scalar.range?.[0] ?? 0, `The environment variable ${name} is not set.`);
      });
    },
  });
  if (document.contents !== null && !isMap(document.contents)) throw refusal(0, 'Expected keys, such as "sources:".');

  let input: unknown;
  try {
    input = document.toJS() ?? {};
  } catch {
    throw refusal(0, 'Its aliases cannot be expanded.');
  }
  return settingsOf(input, { folder: dirname(resolve(file)), placeOf: (path) => placeAt(offsetOf(document, path)) });
}
