// Installs every server that the tests start. Otherwise each suite installs its own on first use.
import { transform } from 'esbuild';
import { readFileSync } from 'node:fs';

const source = readFileSync(new URL('../test/servers/installation.ts', import.meta.url), 'utf8');
const { code } = await transform(source, { loader: 'ts' });
const installers = await import(`data:text/javascript,${encodeURIComponent(code)}`);

for (const [name, install] of Object.entries(installers)) {
  console.log(name);
  install();
}
