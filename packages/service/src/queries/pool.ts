import { SluiceError, UsageError } from '@sluice/base';
import { type ChildProcess, fork } from 'node:child_process';
import type { Limits, Settings } from '../configuration/settings.ts';
import { deserializeError } from '../common/errors.ts';
import type { InputOf, JobName, JobRequest, JobReply, ResultOf } from './protocol.ts';

/** The bundle of main.ts. */
const ENTRY_POINT = new URL('./service-queries.js', import.meta.url);
const PROCESSES = 2;
const WAITING_PER_DATASET = 32;
const LOADING_MS = 600_000;
const IDLE_MS = 600_000;
const WASM_PAGE_BYTES = 65_536;
/** The only environment variables that a child gets. A preview needs them to read the source. */
const NETWORK_SETTINGS = /^((https?|no)_proxy|NODE_EXTRA_CA_CERTS|TMPDIR)$/i;
const MIN_HEAP_MB = 128;

const memoryAdvice = (bytes: number): string =>
  `The query and the triples that it can match need more than ${bytes / 1e6} MB of memory. ` +
  'Narrow it, so that each pattern names a subject, a rare predicate or an object, or joins one that does. ' +
  'Or raise limits.queryMemory, or query a store of your own.';

/**
 * One child process that runs jobs, one at a time, and keeps their datasets in memory. It is started on demand, and
 * killed when it is idle, too slow or broken. A thread would not do: only a process can limit WebAssembly's memory.
 */
class QueryProcess {
  readonly loaded = new Set<string>();
  isBusy = false;
  readonly #folder: string;
  readonly #limits: Limits;
  readonly #contact: string | undefined;
  #child: ChildProcess | undefined;
  #isClosed = false;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor({ state, limits, contact }: Settings) {
    this.#folder = state;
    this.#contact = contact;
    this.#limits = limits;
  }

  async run(dataset: string, request: JobRequest): Promise<unknown> {
    clearTimeout(this.#idleTimer);
    const hasOthers = [...this.loaded].some((other) => other !== dataset);
    this.loaded.add(dataset);
    try {
      return await this.#send(request);
    } catch (error) {
      if (error instanceof UsageError || this.#isClosed) throw error;
      // After a trap, WebAssembly's memory cannot be trusted.
      this.kill();
      // Memory is freed only when the process ends, so other datasets may have filled it. Try again without them.
      if (hasOthers && !(error instanceof SluiceError && error.code === 'query-timeout'))
        return await this.run(dataset, request);
      throw error;
    } finally {
      clearTimeout(this.#idleTimer);
      this.#idleTimer = setTimeout(() => this.kill(), IDLE_MS).unref();
    }
  }

  close(): void {
    this.#isClosed = true;
    this.kill();
  }

  kill(): void {
    this.#child?.kill('SIGKILL');
    this.#child = undefined;
    this.loaded.clear();
  }

  #start(): ChildProcess {
    const { queryMemory, queryResult } = this.#limits;
    const child = fork(ENTRY_POINT, [this.#folder, String(queryResult), String(queryMemory)], {
      execArgv: [
        `--wasm-max-mem-pages=${Math.floor(queryMemory / WASM_PAGE_BYTES)}`,
        `--max-old-space-size=${Math.max(MIN_HEAP_MB, Math.ceil(queryMemory / 2e6))}`,
      ],
      env: {
        ...Object.fromEntries(Object.entries(process.env).filter(([name]) => NETWORK_SETTINGS.test(name))),
        SLUICE_CONTACT: this.#contact,
      },
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    const forget = () => this.#child === child && this.kill();
    return child.on('error', forget).on('exit', forget);
  }

  #send(request: JobRequest): Promise<unknown> {
    this.#child ??= this.#start();
    const child = this.#child;
    const { queryTime, queryMemory } = this.#limits;
    return new Promise((resolve, reject) => {
      const limit = (ms: number, what: string) =>
        setTimeout(() => fail(new SluiceError('query-timeout', `${what} took longer than ${ms / 1000} s.`)), ms);
      const limitLoading = () => limit(LOADING_MS, 'Loading the data');
      let timer = limitLoading();
      const settle = (): void => {
        clearTimeout(timer);
        child.off('message', onReply).off('exit', onEnd).off('error', onEnd);
      };
      const fail = (error: Error): void => {
        settle();
        reject(error);
      };
      const onEnd = (): void => fail(new SluiceError('query-memory', memoryAdvice(queryMemory)));
      function onReply(reply: JobReply): void {
        clearTimeout(timer);
        if (reply.kind === 'ready') timer = limit(queryTime, 'The query');
        else if (reply.kind === 'loading') timer = limitLoading();
        else if (reply.kind === 'answer') {
          settle();
          resolve(reply.result);
        } else if (reply.failure.code !== 'embedded-full') fail(deserializeError(reply.failure));
        // The kind of error is kept: a query that was refused before loading leaves the process sound.
        else fail(deserializeError({ ...reply.failure, code: 'query-memory', message: memoryAdvice(queryMemory) }));
      }
      child.on('message', onReply).on('exit', onEnd).on('error', onEnd).send(request);
    });
  }
}

interface QueuedJob {
  readonly dataset: string;
  start(runner: QueryProcess | undefined): void;
}

/**
 * Runs the jobs of jobs.ts in child processes, within the limits on a query's time and memory. The routes call it on
 * the main thread. Jobs wait in one queue, in which the datasets take turns.
 */
export class QueryPool {
  readonly #processes: QueryProcess[];
  readonly #waiting: QueuedJob[] = [];
  readonly #running = new Set<string>();

  constructor(settings: Settings) {
    this.#processes = Array.from({ length: PROCESSES }, () => new QueryProcess(settings));
  }

  close(): void {
    for (const { start } of this.#waiting.splice(0)) start(undefined);
    for (const runner of this.#processes.splice(0)) runner.close();
  }

  /**
   * `dataset` names what the job reads. A dataset uses one process at a time, so that it cannot starve the others, and
   * prefers the process that already has it in memory.
   */
  async run<Name extends JobName>(dataset: string, job: Name, input: InputOf<Name>): Promise<ResultOf<Name>> {
    if (this.#waiting.filter((other) => other.dataset === dataset).length >= WAITING_PER_DATASET) {
      throw new SluiceError('too-many-requests', `${WAITING_PER_DATASET} queries over this data are waiting.`);
    }
    const runner = await new Promise<QueryProcess | undefined>((start) => {
      this.#waiting.push({ dataset, start });
      this.#dispatch();
    });
    if (!runner) throw new SluiceError('service-stopping', 'The service is stopping.');
    try {
      return (await runner.run(dataset, { job, input })) as ResultOf<Name>;
    } finally {
      runner.isBusy = false;
      this.#running.delete(dataset);
      // This dataset's other jobs go to the back of the queue.
      this.#waiting.sort((a, b) => Number(a.dataset === dataset) - Number(b.dataset === dataset));
      this.#dispatch();
    }
  }

  #dispatch(): void {
    for (const waiting of [...this.#waiting]) {
      const free = this.#processes.filter(({ isBusy }) => !isBusy);
      const runner = free.find(({ loaded }) => loaded.has(waiting.dataset)) ?? free[0];
      if (!runner || this.#running.has(waiting.dataset)) continue;
      runner.isBusy = true;
      this.#running.add(waiting.dataset);
      this.#waiting.splice(this.#waiting.indexOf(waiting), 1);
      waiting.start(runner);
    }
  }
}
