import { codeOf, messageOf, SluiceError, withTimeout } from '@sluice/base';
import { CallGate } from '@sluice/store';
import type { Log } from '@sluice/engine';
import { Worker } from 'node:worker_threads';
import type { Settings } from '../configuration/settings.ts';
import { deserializeError } from '../common/errors.ts';
import type { WriterData, WriterCall, WriterCommands, WriterMessage } from './protocol.ts';
import type { WriterReport } from './writer.ts';

/** The bundle of main.ts. */
const ENTRY_POINT = new URL('./service-writer.js', import.meta.url);
/** After this time the thread is terminated, and SQLite rolls back any open transaction. */
const STOP_TIMEOUT_MS = 8000;

/**
 * The main thread's handle on the writer thread. It starts and stops that thread, turns method calls into messages, and
 * holds the latest report. If an isolated interest exhausts the thread's memory, it starts a new thread. Any other exit
 * is fatal.
 */
export class WriterThread {
  /** Updated ten times a second, unless the writer is busy. */
  report: WriterReport = { sources: new Map(), webhookFailures: 0 };
  /** Resolves with the reason if the thread ends unexpectedly. */
  readonly failure: Promise<Error>;
  onEntries: (subscriptions: readonly number[]) => void = () => undefined;
  onResults: (queries: readonly number[]) => void = () => undefined;
  onExtensionEvent: (event: unknown) => void = () => undefined;
  /** A new thread has taken the place of one that ran out of memory. */
  onRestart: () => void = () => undefined;
  readonly #data: WriterData;
  readonly #log: Log;
  readonly #entryPoint: URL;
  readonly #pendingCalls = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  readonly #gate = new CallGate();
  #worker: Worker;
  #resolveFailure!: (reason: Error) => void;
  #extensionData: (() => unknown) | undefined;
  #calls = 0;
  #isStopping = false;
  #exitError: Error | undefined;

  constructor(settings: Settings, log: Log, entryPoint = ENTRY_POINT) {
    this.#data = {
      settings,
      callGate: this.#gate.memory,
      isolatedCohort: new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)),
    };
    this.#log = log;
    this.#entryPoint = entryPoint;
    this.failure = new Promise((resolve) => (this.#resolveFailure = resolve));
    this.#worker = this.#spawn();
  }

  /** `extensionData` is called for each new thread. Its result goes to the thread's `WriterExtension`. */
  start(extensionData?: () => unknown): Promise<void> {
    this.#extensionData = extensionData;
    return this.call('start', extensionData?.());
  }

  call<Command extends keyof WriterCommands>(command: Command, ...parameters: Parameters<WriterCommands[Command]>) {
    return new Promise((resolve, reject) => {
      if (this.#exitError) return reject(this.#exitError);
      const call: WriterCall = { id: ++this.#calls, command, parameters };
      this.#pendingCalls.set(call.id, { resolve, reject });
      this.#worker.postMessage(call);
    }) as ReturnType<WriterCommands[Command]>;
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    const stopped = this.call('stop').catch(() => undefined);
    await withTimeout(stopped, STOP_TIMEOUT_MS);
    await this.#gate.close(() => this.#exitError !== undefined);
    await this.#worker.terminate();
  }

  #spawn(): Worker {
    let failure: unknown;
    const env = { ...process.env, SLUICE_CONTACT: this.#data.settings.contact ?? '' };
    // The flags of a program that uses the library may be ones that a worker refuses.
    return new Worker(this.#entryPoint, { workerData: this.#data, execArgv: [], env })
      .on('message', (message: WriterMessage) => this.#onMessage(message))
      .on('error', (error) => (failure = error))
      .on('exit', () => this.#onExit(failure));
  }

  #onMessage(message: WriterMessage): void {
    if (message.kind === 'log') this.#log(...message.line);
    else if (message.kind === 'entries') this.onEntries(message.subscriptions);
    else if (message.kind === 'results') this.onResults(message.queries);
    else if (message.kind === 'extension') this.onExtensionEvent(message.event);
    else if (message.kind === 'report') this.report = message.report;
    else {
      const caller = this.#pendingCalls.get(message.id);
      this.#pendingCalls.delete(message.id);
      if (message.failure) caller?.reject(deserializeError(message.failure));
      else caller?.resolve(message.result);
    }
  }

  /** An interest that uses up the memory must not end the service: the next writer suspends it, and goes on. */
  #onExit(failure: unknown): void {
    const isOfIsolatedCohort = codeOf(failure) === 'ERR_WORKER_OUT_OF_MEMORY' && this.#data.isolatedCohort[0] !== 0;
    if (this.#isStopping) this.#exitError = new SluiceError('service-stopping', 'The service is stopping.');
    else if (!isOfIsolatedCohort) this.#fail(failure);
    for (const { reject } of this.#pendingCalls.values()) {
      reject(this.#exitError ?? new SluiceError('service-busy', 'The request was broken off. Send it again.'));
    }
    this.#pendingCalls.clear();
    if (this.#exitError) return;
    this.#worker = this.#spawn();
    this.start(this.#extensionData).then(this.onRestart, (error: unknown) => this.#fail(error));
  }

  #fail(cause: unknown): void {
    const message = `The service cannot go on: ${messageOf(cause)}. The state is whole, as of its last commit.`;
    this.#exitError = new SluiceError('writer-failed', message, { cause });
    this.#resolveFailure(this.#exitError);
  }
}
