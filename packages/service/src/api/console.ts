// Serves the console's files, which the build puts beside the service, and `/access`, which only the console needs.
import { codeOf, SluiceError } from '@sluice/base';
import { readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { z } from 'zod';
import type { App } from './app.ts';
import type { RouteContext } from './route-context.ts';
import { access } from './schemas.ts';

const FOLDER = new URL('./console/', import.meta.url);

const TYPES: Readonly<Record<string, string>> = {
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.txt': 'text/plain; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.woff2': 'font/woff2',
};

/** The content security policy: only the console's own files, nothing inline, and no strings as markup or script. */
const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'font', 'connect'].map((kind) => `${kind}-src 'self'`),
  // The editor draws its error marks with data: images.
  "img-src 'self' data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

const noSuchFile = () => new SluiceError('not-found', 'The console has no such file.');

const fileNamed = (name: string): Promise<Buffer> =>
  readFile(new URL(name, FOLDER)).catch((error: unknown) => {
    throw codeOf(error) === 'ENOENT' ? noSuchFile() : error;
  });

export function consoleRoutes(app: App, { settings }: RouteContext): void {
  const config = { access: 'public' } as const;
  app.get('/', { config, schema: { hide: true } }, async (_, reply) =>
    reply
      .type('text/html; charset=utf-8')
      .header('content-security-policy', POLICY)
      .send(await fileNamed('index.html')),
  );
  app.get(
    '/console/:file',
    { config, schema: { hide: true, params: z.object({ file: z.string() }) } },
    async ({ params: { file } }, reply) => {
      const type = /^[\w-]+\.\w+$/.test(file) && TYPES[extname(file)];
      if (!type) throw noSuchFile();
      const content = await fileNamed(file);
      // The build names such a file after its content.
      if (/-[A-Z\d]{8}\./.test(file)) reply.header('cache-control', 'max-age=31536000, immutable');
      return reply.type(type).send(content);
    },
  );
  app.get(
    '/access',
    { config: { access: 'token' }, schema: { summary: 'What the token opens', response: { 200: access } } },
    ({ holder, isAdmin }) =>
      isAdmin ? { subscription: null, targets: [...settings.targets.keys()] } : { subscription: holder, targets: [] },
  );
}
