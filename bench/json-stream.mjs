// Streams a large file in and out through the built command line, under a 256 MB heap, and compares its time per byte
// with that of JSON.parse and db.import on a small file.
//
//   npm run build && node bench/json-stream.mjs [megabytes = 1000] [hash] [array] [jsonl]
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  closeSync,
  createReadStream,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from '../dist/index.js';

const HEAP_MB = 256;
const SMALL_MB = 14;
const MAX_RATIO = 3;
const CLI = fileURLToPath(new URL('../dist/cli.js', import.meta.url));
const REPORT_MEMORY = "process.on('exit', () => console.log(process.resourceUsage().maxRSS))";
const CITIES = ['Oslo', 'Lima', 'Pune', 'Kyōto', 'Graz', 'Cork', 'Accra'];

const SHAPES = {
  hash: { name: 'data.json', start: '{"users":{', end: '}}', item: (n, json) => `${n ? ',' : ''}"user${n}":${json}` },
  array: { name: 'data.json', start: '[', end: ']', item: (n, json) => `${n ? ',' : ''}${json}` },
  jsonl: { name: 'data.jsonl', start: '', end: '', item: (_n, json) => `${json}\n` },
};

function record(n) {
  return JSON.stringify({
    name: `User ${n}`,
    email: `user${n}@example.com`,
    age: 18 + (n % 70),
    tags: [`a${n % 10}`, `b${n % 100}`, `c${n % 1000}`],
    address: { city: CITIES[n % CITIES.length], zip: String(10_000 + (n % 89_999)) },
  });
}

function generate(file, { start, end, item }, megabytes) {
  const descriptor = openSync(file, 'w');
  writeFileSync(descriptor, start);
  for (let n = 0, written = 0; written < megabytes * 1e6; ) {
    const text = Array.from({ length: 1000 }, () => item(n, record(n++))).join('');
    writeFileSync(descriptor, text);
    written += text.length;
  }
  writeFileSync(descriptor, end);
  closeSync(descriptor);
  return statSync(file).size;
}

/** The median of five runs, in nanoseconds a byte. */
function baseline(folder, shape) {
  const file = join(folder, 'small.json');
  const bytes = generate(file, shape === 'hash' ? SHAPES.hash : SHAPES.array, SMALL_MB);
  const text = readFileSync(file, 'utf8');
  const times = Array.from({ length: 5 }, (_, run) => {
    const db = open(join(folder, `small-${run}.db`), { type: shape === 'hash' ? 'hash' : 'array' });
    const start = performance.now();
    db.import(JSON.parse(text));
    db.close();
    return performance.now() - start;
  });
  return (times.sort((a, b) => a - b)[2] * 1e6) / bytes;
}

function command(...args) {
  const flags = [`--max-old-space-size=${HEAP_MB}`, '--import', `data:text/javascript,${REPORT_MEMORY}`];
  const start = performance.now();
  const { status, stdout } = spawnSync(process.execPath, [...flags, CLI, ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  if (status !== 0) throw new Error(`dbm-deep ${args[0]} failed.`);
  return { seconds: (performance.now() - start) / 1000, residentMb: Math.round(Number(stdout) / 1024) };
}

async function digest(file) {
  const hash = createHash('sha256');
  for await (const piece of createReadStream(file)) hash.update(piece);
  return hash.digest('hex');
}

async function measure(folder, shape, megabytes) {
  const { name } = SHAPES[shape];
  const [input, database, output] = [name, 'large.db', `out-${name}`].map((file) => join(folder, file));
  const small = baseline(folder, shape);
  const bytes = generate(input, SHAPES[shape], megabytes);
  const imported = command('import', database, input);
  const exported = command('export', database, '-o', output);
  const ratio = (imported.seconds * 1e9) / bytes / small;
  const same = (await digest(input)) === (await digest(output));
  if (!same || ratio > MAX_RATIO) process.exitCode = 1;
  return {
    MB: Math.round(bytes / 1e6),
    'import s': Number(imported.seconds.toFixed(1)),
    'small ns/B': Number(small.toFixed(1)),
    [`ratio (at most ${MAX_RATIO})`]: Number(ratio.toFixed(2)),
    'export s': Number(exported.seconds.toFixed(1)),
    'resident MB in / out': `${imported.residentMb} / ${exported.residentMb}`,
    'same bytes': same,
  };
}

const [size = '1000', ...chosen] = process.argv.slice(2);
if (!(Number(size) > 0) || !chosen.every((shape) => Object.hasOwn(SHAPES, shape))) {
  console.error('Usage: node bench/json-stream.mjs [megabytes] [hash] [array] [jsonl]');
  process.exit(2);
}
const results = {};
for (const shape of chosen.length > 0 ? chosen : Object.keys(SHAPES)) {
  const folder = mkdtempSync(join(tmpdir(), 'dbm-deep-bench-'));
  try {
    results[shape] = await measure(folder, shape, Number(size));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
console.table(results);
