// Calls the built library's `replay` for each message from its parent, which saves starting a process for each.
import { replay } from '../../dist/index.js';

process.on('message', async ({ options, killAtProgress }) => {
  let reports = 0;
  function onProgress({ unit }) {
    if (unit === 'changesets' && reports++ === killAtProgress) process.kill(process.pid, 'SIGKILL');
  }
  try {
    await replay({ ...options, onProgress });
    process.send({});
  } catch (error) {
    process.send({ error: { code: error.code, message: error.message, stack: error.stack } });
  }
});
