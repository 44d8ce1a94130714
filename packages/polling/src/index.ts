export * from './documents/index.ts';
export * from './queries/index.ts';
export * from './rounds/index.ts';
export * from './scheduling/index.ts';
export * from './simulation/index.ts';
