// A queue of files to hash. A job is always in exactly one list, so a worker that is killed loses none.
//
//   node examples/job-queue.mjs work                leave one running, and in another terminal:
//   node examples/job-queue.mjs add *.md
//   node examples/job-queue.mjs status
import { fork } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from 'dbm-deep';

const WORKERS = 2;
const MAX_ATTEMPTS = 3;

const db = open('queue.db', { defaults: { waiting: [], inProgress: [], done: [], failed: [] } });
const { waiting, inProgress, done, failed } = db.data;

/** Unlike `db.promises.take`, this takes the job and records who has it in one commit. */
function claim(worker) {
  return db.transaction(() => {
    const job = waiting.shift();
    if (!job) return undefined;
    Object.assign(job, { worker, attempts: job.attempts + 1 });
    inProgress.push(job);
    return job;
  });
}

/** Moves a worker's job on, unless it has been taken from that worker meanwhile. */
function release(worker, outcome) {
  db.transaction(() => {
    const at = inProgress.findIndex((job) => job.worker === worker);
    if (at < 0) return;
    const [job] = inProgress.splice(at, 1);
    delete job.worker;
    Object.assign(job, outcome);
    if (outcome.sha256) done.push(job);
    else if (job.attempts < MAX_ATTEMPTS) waiting.push(job);
    else failed.push(job);
  });
}

async function hash(file) {
  const sha256 = createHash('sha256');
  for await (const chunk of createReadStream(file)) sha256.update(chunk);
  return { sha256: sha256.digest('hex') };
}

async function runWorker(worker) {
  process.on('disconnect', () => process.exit());
  let wake = () => {};
  db.watch(waiting, () => wake());
  for (;;) {
    const job = claim(worker);
    if (job) {
      console.log(`Process ${process.pid} hashes ${job.file}`);
      release(worker, await hash(job.file).catch((error) => ({ lastError: error.message })));
    } else {
      await new Promise((resume) => (wake = resume));
    }
  }
}

function startWorker() {
  const worker = randomUUID();
  fork(fileURLToPath(import.meta.url), ['worker', worker]).on('exit', () => {
    release(worker, { lastError: 'its worker died' });
    setTimeout(startWorker, 100);
  });
}

const [command, ...args] = process.argv.slice(2);

if (command === 'add') {
  waiting.push(...args.map((file) => ({ file: resolve(file), attempts: 0 })));
} else if (command === 'status') {
  console.log(JSON.stringify(db.export(), null, 2));
} else if (command === 'work') {
  // What is in progress now was left by an earlier run.
  for (const { worker } of db.export(inProgress)) release(worker, { lastError: 'the queue was stopped' });
  for (let count = 0; count < WORKERS; count++) startWorker();
} else if (command === 'worker') {
  await runWorker(args[0]);
} else {
  console.error('Usage: job-queue.mjs add <file>… | work | status');
  process.exitCode = 2;
}
