// Reads a package's source files and finds what each of them imports.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, join } from 'node:path/posix';

// `import` takes twice as long, since Node scans the whole compiler for its exports.
const ts = createRequire(import.meta.url)('typescript');

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** A package's `exports`, always as an object from subpath to file. */
export function entryPointsOf(name) {
  const { exports = {} } = readJson(join('packages', name, 'package.json'));
  return typeof exports === 'string' ? { '.': exports } : exports;
}

const isCreateRequire = (node) => ts.isCallExpression(node) && node.expression.text === 'createRequire';

/** Every module that a script names: in imports of values and types, re-exports, `import()` and `require()`. */
function scriptSpecifiers(path, text) {
  const specifiers = [];
  const requireNames = new Set();
  const loadsModule = (callee) =>
    callee.kind === ts.SyntaxKind.ImportKeyword || isCreateRequire(callee) || requireNames.has(callee.text);

  function specifierOf(node) {
    if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) return node.moduleSpecifier;
    if (ts.isImportTypeNode(node)) return node.argument.literal;
    return ts.isCallExpression(node) && loadsModule(node.expression) ? node.arguments[0] : undefined;
  }

  function visit(node) {
    if (ts.isVariableDeclaration(node) && node.initializer && isCreateRequire(node.initializer)) {
      requireNames.add(node.name.text);
    }
    const specifier = specifierOf(node);
    if (specifier && ts.isStringLiteralLike(specifier)) specifiers.push(specifier.text);
    ts.forEachChild(node, visit);
  }

  const options = { languageVersion: ts.ScriptTarget.Latest, jsDocParsingMode: ts.JSDocParsingMode.ParseNone };
  visit(ts.createSourceFile(path, text, options));
  return specifiers;
}

const styleSpecifiers = (text) => [...text.matchAll(/(?:@import |url\()'([^':]+)'/g)].map(([, name]) => name);

/** An import has either the `path` of a file or the name of a `library`, which may be another package of Sluice. */
function resolveImport(file, specifier) {
  if (specifier.startsWith('.')) return { specifier, path: join(dirname(file), specifier) };
  return { specifier, library: /^(?:@[^/]+\/)?[^/]+/.exec(specifier)[0] };
}

function readSourceFile(path) {
  const text = readFileSync(path, 'utf8');
  const specifiers = path.endsWith('.css') ? styleSpecifiers(text) : scriptSpecifiers(path, text);
  const imports = [...new Set(specifiers)].filter((name) => !isBuiltin(name)).map((name) => resolveImport(path, name));
  return { path, isTest: /\.test\.tsx?$/.test(path), imports };
}

export function readPackage(name) {
  const folder = join('packages', name, 'src');
  const entries = existsSync(folder) ? readdirSync(folder, { recursive: true }) : [];
  const paths = entries.map((entry) => join(folder, entry.replaceAll('\\', '/'))).sort();
  return { name, folder, files: paths.filter((path) => /\.(tsx?|css)$/.test(path)).map(readSourceFile) };
}
