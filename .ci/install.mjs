// Lets `npm start` and `npm test` work in a fresh clone: installs when the lock file is newer than the installation.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const installed = modified('node_modules/.package-lock.json');

if (installed + 5000 < modified('package-lock.json')) {
  const command = installed ? 'npm install' : 'npm ci';
  console.error('Installing.');
  process.exit(spawnSync(`${command} --include=dev`, { shell: true, stdio: ['ignore', 2, 2] }).status ?? 1);
}
