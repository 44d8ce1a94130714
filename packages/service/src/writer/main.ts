// The entry point of the writer thread on one machine.
import { runWriterThread } from './run.ts';

runWriterThread();
