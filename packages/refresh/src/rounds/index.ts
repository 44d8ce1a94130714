export type * from './pollable.ts';
