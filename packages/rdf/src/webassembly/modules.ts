// Node's type definitions leave WebAssembly out.
declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { readonly exports: unknown };
};

export const PAGE_BYTES = 65_536;

export interface Memory {
  /** Replaced whenever the memory grows, so a view of it is good only until then. */
  readonly buffer: ArrayBuffer;
  grow(pages: number): void;
}

export interface Global {
  value: number;
}

export const compileModule = (code: Uint8Array): object => new WebAssembly.Module(code);

/** The exports of a new instance, whose memory is freed with it. */
export const instanceOf = (module: object, imports: object = {}): unknown =>
  new WebAssembly.Instance(module, imports).exports;
