import { SluiceError, UsageError } from '@sluice/base';
import { type ChildProcess, fork } from 'node:child_process';
import type { Limits, Settings } from '../configuration/settings.ts';
import { errorOf } from '../failures.ts';
import type { InputOf, JobName, Order, Reply, ResultOf } from './protocol.ts';

/** The bundle of main.ts. */
const ENTRY_POINT = new URL('./service-queries.js', import.meta.url);
const PROCESSES = 2;
const WAITING_PER_DATASET = 32;
const LOADING_MS = 600_000;
const IDLE_MS = 600_000;
const WASM_PAGE_BYTES = 65_536;
/** All that it needs of the environment: a preview reads the source. */
const NETWORK_SETTINGS = /^((https?|no)_proxy|NODE_EXTRA_CA_CERTS|TMPDIR)$/i;
const LEAST_HEAP_MB = 128;

/** A process with some datasets in memory. Only a process can be held to a limit on WebAssembly's memory. */
class Answerer {
  readonly loaded = new Set<string>();
  isBusy = false;
  readonly #folder: string;
  readonly #limits: Limits;
  readonly #contact: string | undefined;
  #child: ChildProcess | undefined;
  #isClosed = false;
  #idleness: NodeJS.Timeout | undefined;

  constructor({ state, limits, contact }: Settings) {
    this.#folder = state;
    this.#contact = contact;
    this.#limits = limits;
  }

  async ask(dataset: string, order: Order): Promise<unknown> {
    clearTimeout(this.#idleness);
    const hasOthers = [...this.loaded].some((other) => other !== dataset);
    this.loaded.add(dataset);
    try {
      return await this.#exchange(order);
    } catch (error) {
      if (error instanceof UsageError || this.#isClosed) throw error;
      // After a trap, WebAssembly's memory cannot be trusted.
      this.end();
      // Memory is given back only with the process, so it may have been the other datasets that filled it.
      if (hasOthers && !(error instanceof SluiceError && error.code === 'query-timeout'))
        return await this.ask(dataset, order);
      throw error;
    } finally {
      clearTimeout(this.#idleness);
      this.#idleness = setTimeout(() => this.end(), IDLE_MS).unref();
    }
  }

  close(): void {
    this.#isClosed = true;
    this.end();
  }

  end(): void {
    this.#child?.kill('SIGKILL');
    this.#child = undefined;
    this.loaded.clear();
  }

  #start(): ChildProcess {
    const { queryMemory, queryResult } = this.#limits;
    const child = fork(ENTRY_POINT, [this.#folder, String(queryResult)], {
      execArgv: [
        `--wasm-max-mem-pages=${Math.floor(queryMemory / WASM_PAGE_BYTES)}`,
        `--max-old-space-size=${Math.max(LEAST_HEAP_MB, Math.ceil(queryMemory / 2e6))}`,
      ],
      env: {
        ...Object.fromEntries(Object.entries(process.env).filter(([name]) => NETWORK_SETTINGS.test(name))),
        SLUICE_CONTACT: this.#contact,
      },
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    const forget = () => this.#child === child && this.end();
    return child.on('error', forget).on('exit', forget);
  }

  #exchange(order: Order): Promise<unknown> {
    const child = (this.#child ??= this.#start());
    const { queryTime, queryMemory } = this.#limits;
    return new Promise((resolve, reject) => {
      const limit = (ms: number, what: string) =>
        setTimeout(() => fail(new SluiceError('query-timeout', `${what} took longer than ${ms / 1000} s.`)), ms);
      let timer = limit(LOADING_MS, 'Loading the data');
      const settle = (): void => {
        clearTimeout(timer);
        child.off('message', onReply).off('exit', onEnd).off('error', onEnd);
      };
      const fail = (error: Error): void => (settle(), reject(error));
      const onEnd = (): void =>
        fail(
          new SluiceError(
            'query-memory',
            `The query and its data need more than ${queryMemory / 1e6} MB of memory. Raise limits.queryMemory, or query a store of your own.`,
          ),
        );
      function onReply(reply: Reply): void {
        clearTimeout(timer);
        if (reply.kind === 'ready') timer = limit(queryTime, 'The query');
        else if (reply.kind === 'answer') return (settle(), resolve(reply.result));
        else if (reply.failure.code === 'embedded-full') onEnd();
        else fail(errorOf(reply.failure));
      }
      child.on('message', onReply).on('exit', onEnd).on('error', onEnd).send(order);
    });
  }
}

interface Waiting {
  readonly dataset: string;
  start(answerer: Answerer | undefined): void;
}

/** Runs the jobs of jobs.ts, within the limits on a query's time and memory. */
export class QueryPool {
  readonly #answerers: Answerer[];
  readonly #waiting: Waiting[] = [];
  readonly #served = new Set<string>();

  constructor(settings: Settings) {
    this.#answerers = Array.from({ length: PROCESSES }, () => new Answerer(settings));
  }

  close(): void {
    for (const { start } of this.#waiting.splice(0)) start(undefined);
    for (const answerer of this.#answerers.splice(0)) answerer.close();
  }

  /**
   * @param dataset Names what the job reads. One dataset has one process at a time, so that it cannot shut out the
   *   others, and goes back to the process that has it in memory.
   */
  async run<Name extends JobName>(dataset: string, job: Name, input: InputOf<Name>): Promise<ResultOf<Name>> {
    if (this.#waiting.filter((other) => other.dataset === dataset).length >= WAITING_PER_DATASET) {
      throw new SluiceError('too-many-requests', `${WAITING_PER_DATASET} queries over this data are waiting.`);
    }
    const answerer = await new Promise<Answerer | undefined>((start) => {
      this.#waiting.push({ dataset, start });
      this.#dispatch();
    });
    if (!answerer) throw new SluiceError('service-stopping', 'The service is stopping.');
    try {
      return (await answerer.ask(dataset, { job, input })) as ResultOf<Name>;
    } finally {
      answerer.isBusy = false;
      this.#served.delete(dataset);
      // Its further jobs go behind everybody else's.
      this.#waiting.sort((a, b) => Number(a.dataset === dataset) - Number(b.dataset === dataset));
      this.#dispatch();
    }
  }

  #dispatch(): void {
    for (const waiting of [...this.#waiting]) {
      const free = this.#answerers.filter(({ isBusy }) => !isBusy);
      const answerer = free.find(({ loaded }) => loaded.has(waiting.dataset)) ?? free[0];
      if (!answerer || this.#served.has(waiting.dataset)) continue;
      answerer.isBusy = true;
      this.#served.add(waiting.dataset);
      this.#waiting.splice(this.#waiting.indexOf(waiting), 1);
      waiting.start(answerer);
    }
  }
}
