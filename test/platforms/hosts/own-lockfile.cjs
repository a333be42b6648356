// Takes a lock of its own with proper-lockfile, and leaves it to that package to remove it at exit.
const { open } = require('dbm-deep');

const [folder, first, ending] = process.argv.slice(2);

const jobs = {
  lock: () => require('proper-lockfile').lockSync(`${folder}/own`, { realpath: false }),
  write() {
    const db = open(`${folder}/test.db`, { locking: 'lockfile' });
    db.data.n = 1;
    db.close();
  },
};
jobs[first]();
jobs[first === 'lock' ? 'write' : 'lock']();

console.log(require('node:fs').readdirSync(folder).join());
if (ending === 'SIGTERM') {
  setTimeout(() => {}, 10_000);
  process.kill(process.pid, ending);
}
