// Makes a process on Linux look like one on macOS, in all that matters to locks.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const os = require('node:os');
const threads = require('node:worker_threads');

const LINUX_ONLY = /^\/(proc|sys)(\/|$)|^\/etc\/machine-id$|\/bin\/flock$/;
const READERS = ['access', 'exists', 'lstat', 'open', 'readdir', 'readFile', 'readlink', 'stat'];
const LOCK_CALLS = ['tryLock', 'waitForLockSync', 'unlock'];

Object.defineProperty(process, 'platform', { value: 'darwin' });

// A Mac takes its name from the network that it is on.
os.hostname = () => `mac-${process.pid}.local`;

for (const name of READERS) {
  const real = fs[`${name}Sync`];
  fs[`${name}Sync`] = (path, ...rest) => real(LINUX_ONLY.test(String(path)) ? '/no/such/file' : path, ...rest);
}

function wholeFilesOnly(call) {
  return (fd, offset, length, ...rest) => {
    if (offset !== 0 || length !== 0) throw Object.assign(new Error('invalid argument'), { code: 'EINVAL' });
    return call(fd, offset, length, ...rest);
  };
}

const { dlopen } = process;
process.dlopen = (module, path, ...flags) => {
  dlopen(module, path.replace('/prebuilds/darwin-', '/prebuilds/linux-'), ...flags);
  const addon = module.exports;
  module.exports = { ...addon, ...Object.fromEntries(LOCK_CALLS.map((name) => [name, wholeFilesOnly(addon[name])])) };
};

// A thread with flags and an environment of its own would go without this file.
threads.Worker = class extends threads.Worker {
  constructor(source, options = {}) {
    super(source, { ...options, execArgv: options.execArgv && [...options.execArgv, '--require', __filename] });
  }
};

syncBuiltinESMExports();
