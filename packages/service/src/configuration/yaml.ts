import { UsageError } from '@sluice/base';
import { dirname, resolve } from 'node:path';
import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument, visit } from 'yaml';
import { type Path, readText, type Settings, settingsOf } from './settings.ts';

const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)\}/g;

/** The offset of a key in the file, or of its nearest ancestor if the key is missing. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    if (!pair || !isNode(pair.key)) break;
    node = pair.value;
    offset = pair.key.range?.[0] ?? offset;
  }
  return offset;
}

export function readYaml(file: string): Settings {
  const lineCounter = new LineCounter();
  const text = readText(file);
  // The pretty form of an error quotes the file, which may hold secrets.
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const lineAt = (offset: number): string => `${file}, line ${Math.max(1, lineCounter.linePos(offset).line)}`;
  const invalid = (offset: number, fault: string) => new UsageError('bad-configuration', `${lineAt(offset)}: ${fault}`);
  const [fault] = document.errors;
  // Text copied from a web page often has no-break spaces where YAML needs plain ones.
  const noBreakSpace = text.search(/(?<=^ *|^[ \w.-]+:)\u00a0/m);
  if (noBreakSpace >= 0)
    throw invalid(noBreakSpace, 'This line has a no-break space. Type a plain space in its place.');
  if (fault) throw invalid(fault.pos[0], `This is not valid YAML: ${fault.message.replace(/: .*/s, '')}.`);

  visit(document, {
    Pair: (_, { value }) => (value === null || (isScalar(value) && value.value === null) ? visit.REMOVE : undefined),
    Alias(_, alias) {
      if (alias.resolve(document)) return;
      throw invalid(alias.range?.[0] ?? 0, 'A value that starts with * needs quotes.');
    },
    Scalar(role, scalar) {
      // A position such as 000009 is no number.
      if (typeof scalar.value === 'number') scalar.value = scalar.source;
      if (role === 'key' || typeof scalar.value !== 'string') return;
      scalar.value = scalar.value.replace(VARIABLE, (found, escape: string, name: string) => {
        const value = escape ? found.slice(1) : process.env[name];
        if (value !== undefined) return value;
        throw invalid(scalar.range?.[0] ?? 0, `The environment variable ${name} is not set.`);
      });
    },
  });
  if (document.contents !== null && !isMap(document.contents)) throw invalid(0, 'Expected keys, such as "sources:".');

  let input: unknown;
  try {
    input = document.toJS() ?? {};
  } catch {
    throw invalid(0, 'Its aliases cannot be expanded.');
  }
  return settingsOf(input, { folder: dirname(resolve(file)), locate: (path) => lineAt(offsetOf(document, path)) });
}
