// Shorthands for WebAssembly's text format, in which the two innermost loops of reading are written. A file that is named
// `*-code.ts` exports one function that assembles a module, and the build replaces that file by the module's bytes.
import compile from 'watr/compile';

export const assemble = (text: string): Uint8Array => compile(`(module ${text})`) as Uint8Array;

/** A 32-bit constant: a number, or a character's code. */
export const int = (value: number | string): string =>
  `(i32.const ${typeof value === 'string' ? value.charCodeAt(0) : value})`;
export const get = (local: string): string => `(local.get $${local})`;
export const plus = (local: string, count: number): string => `(i32.add ${get(local)} ${int(count)})`;
export const not = (test: string): string => `(i32.eqz ${test})`;
export const both = (a: string, b: string): string => `(if (result i32) ${a} (then ${b}) (else ${int(0)}))`;
export const either = (a: string, b: string): string => `(if (result i32) ${a} (then ${int(1)}) (else ${b}))`;
export const returnIf = (test: string, result = int(0)): string => `(if ${test} (then (return ${result})))`;

/** Declares 32-bit globals that the caller can read and write. */
export const exportedGlobals = (names: readonly string[]): string =>
  names.map((name) => `(global $${name} (export "${name}") (mut i32) ${int(0)})`).join('\n');

/** Bytes that the memory has from the start. */
export const data = (address: number, bytes: Uint8Array): string =>
  `(data ${int(address)} "${Buffer.from(bytes).toString('hex').replace(/../g, '\\$&')}")`;
