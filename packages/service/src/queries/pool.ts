import type { ResourceExplanation } from '@sluice/engine';
import { SluiceError, UsageError } from '@sluice/rdf';
import { type ChildProcess, fork } from 'node:child_process';
import type { Limits, Settings } from '../configuration/settings.ts';
import { errorOf } from '../failures.ts';
import type { Answered, Explain, Query, Reply } from './protocol.ts';

/** The bundle of main.ts. */
const ENTRY_POINT = new URL('./service-queries.js', import.meta.url);
const PROCESSES = 2;
const WAITING_PER_SUBSCRIPTION = 32;
const LOADING_MS = 600_000;
const IDLE_MS = 600_000;
const WASM_PAGE_BYTES = 65_536;
const LEAST_HEAP_MB = 128;

/** A process with some replicas in memory. Only a process can be held to a limit on WebAssembly's memory. */
class Answerer {
  readonly loaded = new Set<number>();
  isBusy = false;
  readonly #folder: string;
  readonly #limits: Limits;
  #child: ChildProcess | undefined;
  #isClosed = false;
  #idleness: NodeJS.Timeout | undefined;

  constructor({ state, limits }: Settings) {
    this.#folder = state;
    this.#limits = limits;
  }

  async ask(question: Query | Explain): Promise<unknown> {
    clearTimeout(this.#idleness);
    const hasOthers = [...this.loaded].some((id) => id !== question.subscription);
    try {
      return await this.#exchange(question);
    } catch (error) {
      if (error instanceof UsageError || this.#isClosed) throw error;
      // After a trap, WebAssembly's memory cannot be trusted.
      this.end();
      // Memory is given back only with the process, so it may have been the other replicas that filled it.
      if (hasOthers && !(error instanceof SluiceError && error.code === 'query-timeout'))
        return await this.ask(question);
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
      env: {},
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    const forget = () => this.#child === child && this.end();
    return child.on('error', forget).on('exit', forget);
  }

  #exchange(question: Query | Explain): Promise<unknown> {
    const child = (this.#child ??= this.#start());
    const { queryTime, queryMemory } = this.#limits;
    if ('query' in question) this.loaded.add(question.subscription);
    return new Promise((resolve, reject) => {
      const limit = (ms: number, what: string) =>
        setTimeout(() => fail(new SluiceError('query-timeout', `${what} took longer than ${ms / 1000} s.`)), ms);
      let timer = limit(LOADING_MS, 'Loading the replica');
      const settle = (): void => {
        clearTimeout(timer);
        child.off('message', onReply).off('exit', onEnd).off('error', onEnd);
      };
      const fail = (error: Error): void => (settle(), reject(error));
      const onEnd = (): void =>
        fail(
          new SluiceError(
            'query-memory',
            `The query and its replica need more than ${queryMemory / 1e6} MB of memory.`,
          ),
        );
      function onReply(reply: Reply): void {
        clearTimeout(timer);
        if (reply.kind === 'ready') timer = limit(queryTime, 'The query');
        else if (reply.kind === 'answer') return (settle(), resolve(reply.result));
        else if (reply.failure.code === 'embedded-full') onEnd();
        else fail(errorOf(reply.failure));
      }
      child.on('message', onReply).on('exit', onEnd).on('error', onEnd).send(question);
    });
  }
}

interface Waiting {
  readonly subscription: number;
  start(answerer: Answerer | undefined): void;
}

/** Runs queries and explanations. One subscription has one process at a time, so that it cannot shut out the others. */
export class QueryPool {
  readonly #answerers: Answerer[];
  readonly #waiting: Waiting[] = [];
  readonly #served = new Set<number>();

  constructor(settings: Settings) {
    this.#answerers = Array.from({ length: PROCESSES }, () => new Answerer(settings));
  }

  query(question: Query): Promise<Answered> {
    return this.#ask(question) as Promise<Answered>;
  }

  explain(question: Explain): Promise<ResourceExplanation> {
    return this.#ask(question) as Promise<ResourceExplanation>;
  }

  close(): void {
    for (const { start } of this.#waiting.splice(0)) start(undefined);
    for (const answerer of this.#answerers.splice(0)) answerer.close();
  }

  async #ask(question: Query | Explain): Promise<unknown> {
    const { subscription } = question;
    if (this.#waiting.filter((other) => other.subscription === subscription).length >= WAITING_PER_SUBSCRIPTION) {
      throw new SluiceError('too-many-requests', `${WAITING_PER_SUBSCRIPTION} queries over this replica are waiting.`);
    }
    const answerer = await new Promise<Answerer | undefined>((start) => {
      this.#waiting.push({ subscription, start });
      this.#dispatch();
    });
    if (!answerer) throw new SluiceError('service-stopping', 'The service is stopping.');
    try {
      return await answerer.ask(question);
    } finally {
      answerer.isBusy = false;
      this.#served.delete(subscription);
      // Its further questions go behind everybody else's.
      this.#waiting.sort((a, b) => Number(a.subscription === subscription) - Number(b.subscription === subscription));
      this.#dispatch();
    }
  }

  #dispatch(): void {
    for (const waiting of [...this.#waiting]) {
      const free = this.#answerers.filter(({ isBusy }) => !isBusy);
      const answerer = free.find(({ loaded }) => loaded.has(waiting.subscription)) ?? free[0];
      if (!answerer || this.#served.has(waiting.subscription)) continue;
      answerer.isBusy = true;
      this.#served.add(waiting.subscription);
      this.#waiting.splice(this.#waiting.indexOf(waiting), 1);
      waiting.start(answerer);
    }
  }
}
