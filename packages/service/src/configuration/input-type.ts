import type { ZodType } from 'zod';
import { configuration } from './schema.ts';

// A declaration file spells out only inferred types. `z.input<…>` would stay as written, and would bring the schema and
// zod into the library's public types.
declare function inputOf<Input>(schema: ZodType<unknown, Input>): Input;
// eslint-disable-next-line @typescript-eslint/no-unused-vars -- This file is imported for its type alone.
const keys = inputOf(configuration);

/** What sluice.yaml holds, as an object. */
export type Configuration = typeof keys;
