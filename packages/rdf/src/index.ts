export type * from './changeset.ts';
export * from './errors.ts';
export * from './terms.ts';
