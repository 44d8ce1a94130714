import type { ZodType } from 'zod';
import { configuration } from './configuration/schema.ts';

// Only a type that was inferred is spelled out in a declaration file. `z.input<…>` would stay as it is written, and
// bring the schema and zod into the library's types.
declare function inputOf<Input>(schema: ZodType<unknown, Input>): Input;
// eslint-disable-next-line @typescript-eslint/no-unused-vars -- This file is imported for its type alone.
const keys = inputOf(configuration);

/** What sluice.yaml holds, as an object. */
export type Configuration = typeof keys;
