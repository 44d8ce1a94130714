import { codeOf, messageOf, SluiceError } from '@sluice/base';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { JournalTopic } from '../cluster/share.ts';
import type { Settings } from '../configuration/settings.ts';
import { deserializeError } from '../common/errors.ts';
import type { Log } from './context.ts';
import type { WriterData, WriterCall, WriterCommands, WriterMessage } from './protocol.ts';
import type { WriterReport, WriterObserver } from './writer.ts';

/** The bundle of main.ts. */
const ENTRY_POINT = new URL('./service-writer.js', import.meta.url);
/** A transaction that takes longer is broken off, which the state survives. */
const STOPPING_MS = 8000;

/** The writer, as the main thread sees it. */
export class WriterThread {
  /** At most a moment old, unless the writer is busy. */
  report: WriterReport = { sources: new Map(), webhookFailures: 0 };
  /** Resolves, with the reason, if the thread ends without having been told to. */
  readonly death: Promise<Error>;
  onEntries: (subscriptions: readonly number[]) => void = () => undefined;
  onResults: (queries: readonly number[]) => void = () => undefined;
  onGone: WriterObserver['onGone'] = () => undefined;
  /** A new thread has taken the place of one that ran out of memory. */
  onRestart: () => void = () => undefined;
  readonly #data: WriterData;
  readonly #log: Log;
  readonly #waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  #worker: Worker;
  #die!: (reason: Error) => void;
  #journal: JournalTopic | undefined;
  #calls = 0;
  #isStopping = false;
  #end: Error | undefined;

  constructor(settings: Settings, log: Log) {
    this.#data = { settings, isolatedCohort: new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)) };
    this.#log = log;
    this.death = new Promise((resolve) => (this.#die = resolve));
    this.#worker = this.#spawn();
  }

  start(journal?: JournalTopic): Promise<void> {
    return this.call('start', (this.#journal = journal));
  }

  call<Command extends keyof WriterCommands>(command: Command, ...parameters: Parameters<WriterCommands[Command]>) {
    return new Promise((resolve, reject) => {
      if (this.#end) return reject(this.#end);
      const call: WriterCall = { id: ++this.#calls, command, parameters };
      this.#waiting.set(call.id, { resolve, reject });
      this.#worker.postMessage(call);
    }) as ReturnType<WriterCommands[Command]>;
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    await Promise.race([this.call('stop').catch(() => undefined), setTimeout(STOPPING_MS, undefined, { ref: false })]);
    await this.#worker.terminate();
  }

  #spawn(): Worker {
    let failure: unknown;
    const env = { ...process.env, SLUICE_CONTACT: this.#data.settings.contact ?? '' };
    // The flags of a program that uses the library may be ones that a worker refuses.
    return new Worker(ENTRY_POINT, { workerData: this.#data, execArgv: [], env })
      .on('message', (message: WriterMessage) => this.#onMessage(message))
      .on('error', (error) => (failure = error))
      .on('exit', () => this.#onExit(failure));
  }

  #onMessage(message: WriterMessage): void {
    if (message.kind === 'log') this.#log(...message.line);
    else if (message.kind === 'entries') this.onEntries(message.subscriptions);
    else if (message.kind === 'results') this.onResults(message.queries);
    else if (message.kind === 'gone') this.onGone(...message.message);
    else if (message.kind === 'report') this.report = message.report;
    else {
      const caller = this.#waiting.get(message.id);
      this.#waiting.delete(message.id);
      if (message.failure) caller?.reject(deserializeError(message.failure));
      else caller?.resolve(message.result);
    }
  }

  /** An interest that uses up the memory must not end the service: the next writer suspends it, and goes on. */
  #onExit(failure: unknown): void {
    const isOfIsolatedCohort = codeOf(failure) === 'ERR_WORKER_OUT_OF_MEMORY' && this.#data.isolatedCohort[0] !== 0;
    if (this.#isStopping) this.#end = new SluiceError('service-stopping', 'The service is stopping.');
    else if (!isOfIsolatedCohort) this.#fail(failure);
    for (const { reject } of this.#waiting.values()) {
      reject(this.#end ?? new SluiceError('service-busy', 'The request was broken off. Send it again.'));
    }
    this.#waiting.clear();
    if (this.#end) return;
    this.#worker = this.#spawn();
    this.start(this.#journal).then(this.onRestart, (error: unknown) => this.#fail(error));
  }

  #fail(cause: unknown): void {
    const message = `The service cannot go on: ${messageOf(cause)}. The state is whole, as of its last commit.`;
    this.#die((this.#end = new SluiceError('writer-failed', message, { cause })));
  }
}
