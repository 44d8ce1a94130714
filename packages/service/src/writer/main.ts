// The entry point of the writer's thread.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { withKeysInError } from '../configuration/wording.ts';
import { failureOf } from '../failures.ts';
import type { Birth, Call, News } from './protocol.ts';
import { Writer } from './writer.ts';

const REPORT_INTERVAL_MS = 100;

const port = parentPort as MessagePort;
const { settings, isolatedCohort } = workerData as Birth;
const tell = (news: News): void => port.postMessage(news);
let writer: Writer | undefined;

const report = (): void => writer && tell({ kind: 'report', report: writer.report() });

async function answer({ id, command, parameters }: Call): Promise<void> {
  try {
    if (!writer && command === 'stop') return tell({ kind: 'answer', id });
    writer ??= new Writer(settings, isolatedCohort, {
      log: (...line) => tell({ kind: 'log', line }),
      onEntries: (subscriptions) => tell({ kind: 'entries', subscriptions }),
      onResults: (queries) => tell({ kind: 'results', queries }),
      onGone: (...news) => tell({ kind: 'gone', news }),
    });
    const result: unknown = await Reflect.apply(writer[command], writer, parameters);
    report();
    tell({ kind: 'answer', id, result });
  } catch (error) {
    tell({ kind: 'answer', id, failure: failureOf(withKeysInError(error)) });
  }
}

port.on('message', (call: Call) => void answer(call));
setInterval(report, REPORT_INTERVAL_MS);
