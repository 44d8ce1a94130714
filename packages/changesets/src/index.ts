export type * from './feed.ts';
export { openFeed } from './formats.ts';
export { initialData, type InitialDataOptions } from './initial-data.ts';
