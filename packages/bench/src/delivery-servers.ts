import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { installFuseki, installVirtuoso } from './delivery-installation.ts';

export interface StoreServer {
  readonly update: string;
  readonly query: string;
  readonly credentials?: { user: string; password: string };
  /** Kills the server without warning, and starts it again on the same port and data. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

const answers = (query: string) =>
  fetch(`${query}?query=${encodeURIComponent('ASK {}')}`).then(
    async (response) => (await response.text(), response.ok),
    () => false,
  );

async function supervised(folder: string, query: string, command: string, args: string[]) {
  let child: ChildProcess;
  const killAtExit = () => child.kill('SIGKILL');
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  async function start() {
    let output = '';
    child = spawn(command, args, { cwd: folder });
    for (const stream of [child.stdout, child.stderr])
      stream?.on('data', (data: Buffer) => (output = (output + data.toString()).slice(-3000)));
    for (const deadline = Date.now() + 120_000; !(await answers(query)); await setTimeout(100)) {
      if (!isRunning() || Date.now() > deadline) throw new Error(`${command} did not start:\n${output}`);
    }
  }
  async function kill() {
    if (isRunning() && child.kill('SIGKILL')) await once(child, 'exit');
  }
  process.on('exit', killAtExit);
  await start();
  return {
    async restart() {
      await kill();
      rmSync(join(folder, 'virtuoso.lck'), { force: true });
      await start();
    },
    async stop() {
      await kill();
      process.off('exit', killAtExit);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export async function startFuseki(storage: 'memory' | 'tdb2'): Promise<StoreServer> {
  const classPath = installFuseki();
  const folder = mkdtempSync(join(tmpdir(), 'sluice-fuseki-'));
  mkdirSync(join(folder, 'data'));
  const port = await freePort();
  const [update, query] = [`http://127.0.0.1:${port}/ds/update`, `http://127.0.0.1:${port}/ds/query`];
  const server = await supervised(folder, query, 'java', [
    ...['-Xmx2g', '-XX:+UseSerialGC', '-cp', classPath, 'org.apache.jena.fuseki.main.cmds.FusekiMainCmd'],
    ...['--localhost', `--port=${port}`, '--update'],
    ...(storage === 'memory' ? ['--mem'] : ['--tdb2', '--loc=data']),
    '/ds',
  ]);
  return { update, query, ...server };
}

export async function startVirtuoso({ maxRows = 10_000 } = {}): Promise<StoreServer> {
  installVirtuoso();
  const folder = mkdtempSync(join(tmpdir(), 'sluice-virtuoso-'));
  const [sqlPort, port] = [await freePort(), await freePort()];
  writeFileSync(
    join(folder, 'virtuoso.ini'),
    `[Parameters]
ServerPort = 127.0.0.1:${sqlPort}
DisableUnixSocket = 1
NumberOfBuffers = 40000
MaxDirtyBuffers = 30000
[HTTPServer]
ServerPort = 127.0.0.1:${port}
ServerThreads = 10
MaxKeepAlives = 10
[SPARQL]
ResultSetMaxRows = ${maxRows}
`,
  );
  const [update, query] = [`http://127.0.0.1:${port}/sparql-auth`, `http://127.0.0.1:${port}/sparql`];
  const server = await supervised(folder, query, 'virtuoso-t', ['+foreground', '+configfile', 'virtuoso.ini']);
  const setUp = [
    `DB.DBA.USER_CREATE('writer', 'secret')`,
    'GRANT SPARQL_UPDATE TO "writer"',
    `DB.DBA.RDF_DEFAULT_USER_PERMS_SET('writer', 7)`,
    'CHECKPOINT',
  ];
  execFileSync('isql-vt', [`127.0.0.1:${sqlPort}`, 'dba', 'dba', `exec=${setUp.join('; ')};`]);
  return { update, query, credentials: { user: 'writer', password: 'secret' }, ...server };
}
