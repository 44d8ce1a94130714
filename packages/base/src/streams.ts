/** A `Buffer` over the same memory. */
export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** Any iterable as a generator, which can be stepped with `next` and closed with `return`. */
export async function* asGenerator<Item>(items: AsyncIterable<Item> | Iterable<Item>): AsyncGenerator<Item, void> {
  yield* items;
}

/** Reads to the end and drops the items, for the sake of any error on the way. */
export async function drain(items: AsyncIterable<unknown>): Promise<void> {
  for await (const item of items) void item;
}
