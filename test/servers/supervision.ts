import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';

export interface Supervised {
  /** Without warning. The data stays. */
  kill(): Promise<void>;
  /** After `kill`, on the same ports and data. */
  start(): Promise<void>;
  restart(): Promise<void>;
  /** SIGSTOP freezes the server, which then still accepts connections. SIGCONT wakes it. */
  signal(signal: NodeJS.Signals): void;
  /** Also removes the data. */
  stop(): Promise<void>;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Runs a server in `folder`, until it is stopped or this process ends. */
export async function supervised(
  folder: string,
  isReady: () => Promise<boolean>,
  command: string,
  args: string[],
): Promise<Supervised> {
  let child: ChildProcess;
  const killAtExit = () => child.kill('SIGKILL');
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  async function start() {
    let output = '';
    child = spawn(command, args, { cwd: folder });
    for (const stream of [child.stdout, child.stderr])
      stream?.on('data', (data: Buffer) => (output = (output + data.toString()).slice(-3000)));
    for (const deadline = Date.now() + 120_000; !(await isReady()); await setTimeout(100)) {
      if (!isRunning() || Date.now() > deadline) throw new Error(`${command} did not start:\n${output}`);
    }
  }
  async function kill() {
    if (isRunning() && child.kill('SIGKILL')) await once(child, 'exit');
  }
  process.on('exit', killAtExit);
  await start();
  return {
    kill,
    start,
    restart: () => kill().then(start),
    signal: (signal) => void child.kill(signal),
    async stop() {
      await kill();
      process.off('exit', killAtExit);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
