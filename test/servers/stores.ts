import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installBlazegraph, installFuseki, installOxigraph, installVirtuoso } from './installation.ts';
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
    (response) => response.text().then(() => response.ok),
    () => false,
  );

/** With `union`, queries read the union of the named graphs as their default graph. That needs TDB2. */
export async function startFuseki(storage: 'memory' | 'tdb2', { union = false } = {}): Promise<StoreServer> {
  const classPath = installFuseki();
  const folder = mkdtempSync(join(tmpdir(), 'sluice-fuseki-'));
  mkdirSync(join(folder, 'data'));
  const port = await freePort();
  const update = `http://127.0.0.1:${port}/ds/update`;
  const query = `http://127.0.0.1:${port}/ds/query`;
  const server = await supervised(folder, () => answers(query), 'java', [
    ...['-Xmx2g', '-XX:+UseSerialGC', '-cp', classPath, 'org.apache.jena.fuseki.main.cmds.FusekiMainCmd'],
    ...['--localhost', `--port=${port}`, '--update'],
    ...(storage === 'memory' ? ['--mem'] : ['--tdb2', '--loc=data']),
    ...(union ? ['--set=tdb2:unionDefaultGraph=true'] : []),
    '/ds',
  ]);
  return { update, query, ...server };
}

/** With `union`, queries and updates read the union of all graphs as their default graph. */
export async function startOxigraph({ union = false, readOnly = false } = {}): Promise<StoreServer> {
  const program = installOxigraph();
  const folder = mkdtempSync(join(tmpdir(), 'sluice-oxigraph-'));
  const port = await freePort();
  const update = `http://127.0.0.1:${port}/update`;
  const query = `http://127.0.0.1:${port}/query`;
  // A read-only server cannot create its database.
  if (readOnly) execFileSync(program, ['update', '--location=data', '--update=CLEAR ALL'], { cwd: folder });
  const server = await supervised(folder, () => answers(query), program, [
    ...[readOnly ? 'serve-read-only' : 'serve', '--location=data', `--bind=127.0.0.1:${port}`],
    ...(union ? ['--union-default-graph'] : []),
  ]);
  return { update, query, ...server };
}

/** Blazegraph's own servlet in the Jetty that it depends on. Maven Central has no runnable build of it. */
const BLAZEGRAPH_LAUNCHER = `
import com.bigdata.rdf.sail.webapp.*;
import java.net.InetSocketAddress;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.webapp.WebAppContext;

public class Launcher {
  public static void main(String[] args) throws Exception {
    WebAppContext context = new WebAppContext(".", "/");
    context.setParentLoaderPriority(true);
    context.setMaxFormContentSize(20_000_000);
    context.setInitParameter("propertyFile", "store.properties");
    context.setInitParameter("namespace", "kb");
    context.setInitParameter("create", "true");
    context.addEventListener(new BigdataRDFServletContextListener());
    context.addServlet(RESTServlet.class, "/sparql");
    Server server = new Server(new InetSocketAddress("127.0.0.1", Integer.parseInt(args[0])));
    server.setHandler(context);
    server.start();
  }
}`;

/** A namespace in triples mode has no named graphs. */
export async function startBlazegraph(mode: 'quads' | 'triples' = 'quads'): Promise<StoreServer> {
  const classPath = installBlazegraph();
  const folder = mkdtempSync(join(tmpdir(), 'sluice-blazegraph-'));
  writeFileSync(join(folder, 'Launcher.java'), BLAZEGRAPH_LAUNCHER);
  writeFileSync(
    join(folder, 'store.properties'),
    `com.bigdata.journal.AbstractJournal.file=store.jnl
com.bigdata.journal.AbstractJournal.bufferMode=DiskRW
com.bigdata.rdf.store.AbstractTripleStore.quads=${mode === 'quads'}
com.bigdata.rdf.store.AbstractTripleStore.axiomsClass=com.bigdata.rdf.axioms.NoAxioms
com.bigdata.rdf.store.AbstractTripleStore.textIndex=false
com.bigdata.rdf.sail.truthMaintenance=false
`,
  );
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/sparql`;
  const server = await supervised(folder, () => answers(url), 'java', [
    ...['-Xmx2g', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', classPath, 'Launcher.java', `${port}`],
  ]);
  return { update: url, query: url, ...server };
}

export async function startVirtuoso({ maxRows = 10_000 } = {}): Promise<StoreServer> {
  installVirtuoso();
  const folder = mkdtempSync(join(tmpdir(), 'sluice-virtuoso-'));
  const sqlPort = await freePort();
  const port = await freePort();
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
  const update = `http://127.0.0.1:${port}/sparql-auth`;
  const query = `http://127.0.0.1:${port}/sparql`;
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
