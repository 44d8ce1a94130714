import { CallGate } from '@sluice/store';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { serializeError } from '../common/errors.ts';
import { withKeysInError } from '../configuration/wording.ts';
import type { CreateExtension } from './extension.ts';
import type { WriterCall, WriterData, WriterMessage } from './protocol.ts';
import { Writer, type WriterObserver } from './writer.ts';

const REPORT_INTERVAL_MS = 100;

/** Makes this thread the writer: it answers the calls of the main thread's `WriterThread`, and sends it reports. */
export function runWriterThread(createExtension?: CreateExtension): void {
  const port = parentPort as MessagePort;
  const { settings, callGate, isolatedCohort } = workerData as WriterData;
  CallGate.current = new CallGate(callGate);
  const post = (message: WriterMessage): void => port.postMessage(message);
  const observer: WriterObserver = {
    log: (...line) => post({ kind: 'log', line }),
    onEntries: (subscriptions) => post({ kind: 'entries', subscriptions }),
    onResults: (queries) => post({ kind: 'results', queries }),
    onExtensionEvent: (event) => post({ kind: 'extension', event }),
  };
  // Created by the first call, so that a failure to open the state becomes that call's error.
  let writer: Writer | undefined;
  const report = (): void => writer && post({ kind: 'report', report: writer.report() });

  async function answer({ id, command, parameters }: WriterCall): Promise<void> {
    try {
      if (!writer && command === 'stop') return post({ kind: 'answer', id });
      writer ??= new Writer(settings, isolatedCohort, observer, createExtension);
      const result: unknown = await Reflect.apply(writer[command], writer, parameters);
      report();
      post({ kind: 'answer', id, result });
    } catch (error) {
      post({ kind: 'answer', id, failure: serializeError(withKeysInError(error)) });
    }
  }

  port.on('message', (call: WriterCall) => void answer(call));
  setInterval(report, REPORT_INTERVAL_MS);
}
