// The entry point of the writer's thread.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { withKeysInError } from '../configuration/wording.ts';
import { serializeError } from '../common/errors.ts';
import type { WriterData, WriterCall, WriterMessage } from './protocol.ts';
import { Writer } from './writer.ts';

const REPORT_INTERVAL_MS = 100;

const port = parentPort as MessagePort;
const { settings, isolatedCohort } = workerData as WriterData;
const post = (message: WriterMessage): void => port.postMessage(message);
let writer: Writer | undefined;

const report = (): void => writer && post({ kind: 'report', report: writer.report() });

async function answer({ id, command, parameters }: WriterCall): Promise<void> {
  try {
    if (!writer && command === 'stop') return post({ kind: 'answer', id });
    writer ??= new Writer(settings, isolatedCohort, {
      log: (...line) => post({ kind: 'log', line }),
      onEntries: (subscriptions) => post({ kind: 'entries', subscriptions }),
      onResults: (queries) => post({ kind: 'results', queries }),
      onGone: (...message) => post({ kind: 'gone', message }),
    });
    const result: unknown = await Reflect.apply(writer[command], writer, parameters);
    report();
    post({ kind: 'answer', id, result });
  } catch (error) {
    post({ kind: 'answer', id, failure: serializeError(withKeysInError(error)) });
  }
}

port.on('message', (call: WriterCall) => void answer(call));
setInterval(report, REPORT_INTERVAL_MS);
