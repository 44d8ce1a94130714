import type { Handler } from '../http-server.ts';

export const uuid = (number: number) => `00000000-0000-0000-0000-${String(number).padStart(12, '0')}`;

/** The patch with this number in a chain. */
export const patch = (number: number, rows: string[], prev = number - 1) =>
  [
    `H id <uuid:${uuid(number)}> .`,
    ...(prev > 0 ? [`H prev <uuid:${uuid(prev)}> .`] : []),
    'TX .',
    ...rows,
    'TC .',
    '',
  ].join('\n');

/** Stands in for an RDF Delta server with one log, at /log. The first patch is version 1. */
export function deltaHandler(patches: (string | undefined)[], { describes = true } = {}): Handler {
  return ({ method, path, body }, response) => {
    if (describes && method === 'POST' && path === '/$/rpc') {
      const { operation, opid, arg } = JSON.parse(body);
      if (operation !== 'list_log_info' || !opid || !arg) return response.writeHead(400).end();
      const log = { name: 'log', min_version: patches.findIndex(Boolean) + 1, max_version: patches.length };
      return response.end(JSON.stringify({ array: [{ name: 'other', min_version: 1, max_version: 99 }, log] }));
    }
    if (/^\/log\/?$/.test(path)) return response.writeHead(400).end('Not a log fetch or append operation');
    const text = patches[Number(/^\/log\/(\d+)$/.exec(path)?.[1]) - 1];
    if (text === undefined) return response.writeHead(404).end();
    return response.writeHead(200, { 'content-type': 'application/rdf-patch' }).end(text);
  };
}
