// The writer thread makes every change to the state. `@sluice/cluster` imports this to run that thread with its extension.
export { runWriterThread } from './run.ts';
