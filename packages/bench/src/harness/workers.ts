// A cluster's workers as processes, and a feed that reaches them through a topic.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { SLUICE } from './processes.ts';
import { logProgress } from './report.ts';

export interface Usage {
  readonly seconds: number;
  readonly stateBytes: number;
  readonly memoryBytes: number;
}

/** Runs the command until it is killed, or this process ends. */
function startCommand(args: readonly string[]): ChildProcess {
  const child = spawn(process.execPath, [SLUICE, ...args], { stdio: ['ignore', 'ignore', 'pipe'] });
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  return child.once('exit', () => process.off('exit', kill));
}

async function killProcess(child: ChildProcess): Promise<void> {
  if (child.exitCode === null && child.signalCode === null && child.kill('SIGKILL')) await once(child, 'exit');
}

/** A worker of a cluster, running as a child process. */
export class Worker {
  readonly url: string;
  readonly #child: ChildProcess;

  /** Resolves when it has joined the group. */
  static async start(state: string, configuration: object): Promise<Worker> {
    mkdirSync(state, { recursive: true });
    writeFileSync(join(state, 'sluice.yaml'), JSON.stringify({ ...configuration, state: '.', listen: 0 }));
    const child = startCommand(['run', join(state, 'sluice.yaml')]);
    let url = '';
    return new Promise((resolve, reject) => {
      child.on('exit', () => reject(new Error('A worker ended before it joined the group')));
      createInterface({ input: child.stderr as Readable }).on('line', (line) => {
        url ||= /Listening at ([^"]+)/.exec(line)?.[1] ?? '';
        if (line.includes('is balanced')) resolve(new Worker(url, child));
        else if (!line.includes('"level":"info"')) logProgress(line);
      });
    });
  }

  private constructor(url: string, child: ChildProcess) {
    this.url = url;
    this.#child = child;
  }

  async text(path: string): Promise<string> {
    const response = await fetch(this.url + path);
    if (!response.ok) throw new Error(`${path} answered ${await response.text()}`);
    return response.text();
  }

  async usage(): Promise<Usage> {
    const metrics = await this.text('/metrics');
    const metric = (name: string) => Number(new RegExp(`^sluice_${name} (.*)`, 'm').exec(metrics)?.[1]);
    const seconds = metric('cpu_seconds_total');
    const stateBytes = metric('state_bytes');
    return { seconds, stateBytes, memoryBytes: metric('resident_memory_bytes') };
  }

  kill(): Promise<void> {
    return killProcess(this.#child);
  }
}

/** Feeds a Kafka topic: copies changesets one by one into a folder that `sluice publish --follow` reads. */
export class TopicFeed {
  readonly #tree: string;
  readonly #folder: string;
  readonly #args: readonly string[];
  #child: ChildProcess | undefined;

  constructor(tree: string, folder: string, brokers: string, topic: string) {
    this.#tree = tree;
    this.#folder = folder;
    this.#args = ['publish', '--changesets', folder, '--kafka', brokers, '--topic', topic, '--follow'];
  }

  publish(position: string): void {
    for (const part of ['removed', 'added']) {
      const file = `${join(...position.split('-'))}.${part}.nt.gz`;
      mkdirSync(dirname(join(this.#folder, file)), { recursive: true });
      if (existsSync(join(this.#tree, file))) copyFileSync(join(this.#tree, file), join(this.#folder, file));
    }
    writeFileSync(`${this.#folder}.pointer`, position);
    renameSync(`${this.#folder}.pointer`, join(this.#folder, 'lastPublishedFile.txt'));
    this.#child ??= startCommand(this.#args);
    this.#child.stderr?.resume();
  }

  async close(): Promise<void> {
    if (this.#child) await killProcess(this.#child);
  }
}
