import { messageOf, SluiceError } from '@sluice/rdf';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { Settings } from '../configuration/settings.ts';
import { errorOf } from '../failures.ts';
import type { Log } from './context.ts';
import type { Call, Commands, News } from './protocol.ts';
import type { Report } from './writer.ts';

/** The bundle of main.ts. */
const ENTRY_POINT = new URL('./service-writer.js', import.meta.url);
/** A transaction that takes longer is broken off, which the state survives. */
const STOPPING_MS = 8000;

/** The writer, as the main thread sees it. */
export class WriterThread {
  /** At most a moment old, unless the writer is busy. */
  report: Report = { sources: new Map(), webhookFailures: 0 };
  /** Resolves, with the reason, if the thread ends without having been told to. */
  readonly death: Promise<Error>;
  onEntries: (subscriptions: readonly number[]) => void = () => undefined;
  readonly #worker: Worker;
  readonly #waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  #calls = 0;
  #end: Error | undefined;

  constructor(settings: Settings, log: Log) {
    // The flags of a program that uses the library may be ones that a worker refuses.
    this.#worker = new Worker(ENTRY_POINT, { workerData: settings, execArgv: [] });
    this.#worker.on('message', (news: News) => {
      if (news.kind === 'log') log(...news.line);
      else if (news.kind === 'entries') this.onEntries(news.subscriptions);
      else if (news.kind === 'report') this.report = news.report;
      else {
        const caller = this.#waiting.get(news.id);
        this.#waiting.delete(news.id);
        if (news.failure) caller?.reject(errorOf(news.failure));
        else caller?.resolve(news.result);
      }
    });
    this.death = new Promise((resolve) => {
      this.#worker.on('error', (cause) => {
        const message = `The service cannot go on: ${messageOf(cause)}. The state is whole, as of its last commit.`;
        resolve((this.#end = new SluiceError('writer-failed', message, { cause })));
      });
    });
    this.#worker.on('exit', () => {
      this.#end ??= new SluiceError('service-stopping', 'The service is stopping.');
      for (const { reject } of this.#waiting.values()) reject(this.#end);
    });
  }

  call<Command extends keyof Commands>(command: Command, ...parameters: Parameters<Commands[Command]>) {
    return new Promise((resolve, reject) => {
      if (this.#end) return reject(this.#end);
      const call: Call = { id: ++this.#calls, command, parameters };
      this.#waiting.set(call.id, { resolve, reject });
      this.#worker.postMessage(call);
    }) as ReturnType<Commands[Command]>;
  }

  async stop(): Promise<void> {
    await Promise.race([this.call('stop').catch(() => undefined), setTimeout(STOPPING_MS, undefined, { ref: false })]);
    await this.#worker.terminate();
  }
}
