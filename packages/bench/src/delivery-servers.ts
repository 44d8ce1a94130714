import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installFuseki, installVirtuoso } from './delivery-installation.ts';
import { freePort, supervised } from './supervision.ts';

export interface StoreServer {
  readonly update: string;
  readonly query: string;
  readonly credentials?: { user: string; password: string };
  /** Kills the server without warning, and starts it again on the same port and data. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

const answers = (query: string) =>
  fetch(`${query}?query=${encodeURIComponent('ASK {}')}`).then(
    async (response) => (await response.text(), response.ok),
    () => false,
  );

export async function startFuseki(storage: 'memory' | 'tdb2'): Promise<StoreServer> {
  const classPath = installFuseki();
  const folder = mkdtempSync(join(tmpdir(), 'sluice-fuseki-'));
  mkdirSync(join(folder, 'data'));
  const port = await freePort();
  const [update, query] = [`http://127.0.0.1:${port}/ds/update`, `http://127.0.0.1:${port}/ds/query`];
  const server = await supervised(folder, () => answers(query), 'java', [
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
  const server = await supervised(folder, () => answers(query), 'virtuoso-t', [
    '+foreground',
    '+configfile',
    'virtuoso.ini',
  ]);
  const setUp = [
    `DB.DBA.USER_CREATE('writer', 'secret')`,
    'GRANT SPARQL_UPDATE TO "writer"',
    `DB.DBA.RDF_DEFAULT_USER_PERMS_SET('writer', 7)`,
    'CHECKPOINT',
  ];
  execFileSync('isql-vt', [`127.0.0.1:${sqlPort}`, 'dba', 'dba', `exec=${setUp.join('; ')};`]);
  async function restart() {
    await server.kill();
    rmSync(join(folder, 'virtuoso.lck'), { force: true });
    await server.start();
  }
  return { update, query, credentials: { user: 'writer', password: 'secret' }, ...server, restart };
}
