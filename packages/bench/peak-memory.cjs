// Preloaded into a measured process: writes its peak resident memory, in bytes, to file descriptor 3 as it exits.
const { existsSync, readFileSync, writeSync } = process.getBuiltinModule('node:fs');

// On Linux, maxRSS starts at the size of the parent that forked the process. VmHWM does not.
const peakKibibytes = () =>
  existsSync('/proc/self/status')
    ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1])
    : process.resourceUsage().maxRSS;

if (process.getBuiltinModule('node:worker_threads').isMainThread) {
  process.on('exit', () => writeSync(3, String(peakKibibytes() * 1024)));
}
