import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { renameSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { inProject, linesOf } from './command.ts';
import { scratch, writeFiles } from './scratch.ts';
import { file, SMALL_FEED } from './small-feed.ts';

/** Tries `check` again until its expectations hold, but not for so long that the chores of each minute could help. */
export const eventually = <Value>(check: () => Value | Promise<Value>) =>
  expect.poll(check, { timeout: 45_000, interval: 25 });

export function client(url: string, token?: string) {
  const send = (method: string, path: string, body?: unknown, headers = {}) =>
    fetch(url + path, {
      method,
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
      body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
    });
  const get = (path: string, headers = {}) => send('GET', path, undefined, headers);
  const json = async (path: string) => (await get(path)).json();
  return {
    url,
    send,
    get,
    json,
    put: (name: string, definition: unknown) => send('PUT', `/subscriptions/${name}`, definition),
    status: (name = 'teams') => json(`/subscriptions/${name}`),
    replica: async (name = 'teams') => linesOf(await (await get(`/subscriptions/${name}/replica`)).text()),
  };
}

/** The built service, in this process: its threads start from dist/. */
export async function serveBuilt(configuration: string | Record<string, unknown>) {
  const { serve } = await import(inProject('dist/index.js'));
  const log: Record<string, string>[] = [];
  const service = await serve(configuration, { log: { write: (line: string) => log.push(JSON.parse(line)) } });
  onTestFinished(() => service.close());
  const token = typeof configuration === 'string' ? undefined : (configuration.adminToken as string);
  return { ...client(service.url, token), log, close: service.close as () => Promise<void> };
}

/** `sluice run`, once it listens. */
export async function runCommand(
  cwd: string,
  { token = undefined as string | undefined, env = {}, args = 'run', bundle = inProject('dist/sluice.js') } = {},
) {
  const child = spawn(process.execPath, [bundle, ...args.split(' ')], {
    cwd,
    env: { ...process.env, ...env },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  const outcome = once(child, 'close').then(([status]) => ({ status, output }));
  const url = await new Promise<string>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (data) => {
        const found = / at (http:\/\/[\d.]+:\d+)\D/.exec((output += data));
        if (found) resolve(found[1]);
      });
    }
    outcome.then(() => reject(new Error(output)));
  });
  const end = (signal: NodeJS.Signals) => (child.kill(signal), outcome);
  return { ...client(url, token), end };
}

/** A folder with the small feed, which a test goes on to publish to. */
export function smallSource(files = {}) {
  const folder = scratch({ ...SMALL_FEED, 'feed/lastPublishedFile.txt': '000003', ...files });
  let serial = 3;
  const source = { changesets: join(folder, 'feed'), poll: '* * * * * *', settle: '0' };
  return {
    folder,
    source,
    configuration: (more: Record<string, unknown> = {}, teams = {}) => ({
      state: join(folder, 'state'),
      listen: 0,
      sources: { small: source },
      subscriptions: { teams: { source: 'small', interest: join(folder, 'teams.rq'), ...teams } },
      ...more,
    }),
    /** Takes triples such as `ann team reds`, and returns the position. */
    publish({ removed = [] as string[], added = [] as string[] }) {
      const position = String(++serial).padStart(6, '0');
      writeFiles(folder, {
        [`feed/${position}.removed.nt`]: removed.map((triple) => file(triple)).join(''),
        [`feed/${position}.added.nt`]: added.map((triple) => file(triple)).join(''),
        pointer: position,
      });
      renameSync(join(folder, 'pointer'), join(folder, 'feed/lastPublishedFile.txt'));
      return position;
    },
  };
}

export const at = (position: string) => ({ position, state: 'following', change: null });

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
