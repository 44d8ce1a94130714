// The xz and zstd packages each carry the format's reference decoder as WebAssembly inside a script. Their own wrappers
// cannot be used: one reads a single file at a time and stops after its first stream, and the other ignores error codes
// and cannot wait for input. So the decoders are called directly, and both packages are pinned.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { compileModule, instanceOf, type Memory } from '../webassembly/modules.ts';

/** Every WebAssembly module starts with the same four bytes. */
const MODULE_IN_BASE64 = /AGFzbQ[A-Za-z\d+/=]+/;

/** A cache of compiled modules, by package name. */
const modules = new Map<string, object>();

/** The exports of a new instance, whose memory is freed with it. */
export function instantiate(packageName: string, imports: object = {}): unknown {
  let module = modules.get(packageName);
  if (!module) {
    const script = readFileSync(createRequire(import.meta.url).resolve(packageName), 'latin1');
    module = compileModule(Buffer.from(MODULE_IN_BASE64.exec(script)?.[0] ?? '', 'base64'));
    modules.set(packageName, module);
  }
  return instanceOf(module, imports);
}

export const copyFromMemory = ({ buffer }: Memory, start: number, length: number): Buffer =>
  Buffer.from(buffer.slice(start, start + length));
