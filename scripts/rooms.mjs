// Holds the source to its order of rooms. CONTRIBUTING.md says what each room is for.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { fileURLToPath } from 'node:url';

const MAX_FILES = 16;
const COMMON = ['storage/base/', 'storage/platform/'];

/** A room imports only itself, the rooms before it in its area, and what the area `uses`. '' is the area's own folder. */
const AREAS = {
  storage: {
    rooms: [
      'base',
      'platform',
      'device',
      'format',
      'cache',
      'map',
      'log',
      'locks/side',
      'locks/kernel',
      'locks/folder',
      'locks',
      'store',
      'jobs',
      '',
    ],
    uses: [],
  },
  'engine/contract': { rooms: [''], uses: [...COMMON] },
  'engine/indexes': { rooms: ['catalog', ''], uses: [...COMMON, 'engine/contract/'] },
  'engine/queries': { rooms: [''], uses: [...COMMON, 'engine/contract/', 'engine/indexes/'] },
  'engine/sector': {
    rooms: [
      'values',
      'layouts',
      'spaces',
      'trees',
      'containers',
      'history',
      'commit',
      'views',
      'transactions',
      'jobs',
      '',
      'salvage',
    ],
    uses: [...COMMON, 'storage/index.ts', 'engine/contract/'],
  },
  'engine/keepsakes': {
    rooms: [''],
    uses: [...COMMON, 'storage/index.ts', 'engine/contract/', 'engine/sector/values/'],
  },
  'engine/postgres': {
    rooms: ['wire', 'worker', 'tables', 'reads', 'drafts', 'commit', 'filters', 'views', 'jobs', ''],
    uses: [...COMMON, 'engine/contract/', 'engine/indexes/catalog/', 'engine/queries/'],
  },
  src: {
    rooms: [
      'values',
      'handles',
      'warnings',
      'ties',
      'sorted',
      'packing',
      'copying',
      'validation',
      'proxies',
      'transactions',
      'connection',
      'indexes',
      'queries',
      'operations',
      '',
    ],
    uses: [...COMMON, 'engine/contract/', 'engine/indexes/', 'engine/queries/'],
  },
  'src/formats': {
    rooms: ['input', 'graph', 'json', 'documents', 'perl', ''],
    uses: [...COMMON, 'storage/device/', 'engine/contract/', 'src/'],
  },
  'src/lowdb': { rooms: [''], uses: [...COMMON, 'src/'] },
  'src/transfer': { rooms: [''], uses: [...COMMON, 'engine/contract/', 'engine/indexes/', 'src/'] },
  'src/cli': {
    rooms: ['io', 'browse/showing', 'browse/calls', 'browse', 'commands', ''],
    uses: [...COMMON, 'storage/device/', 'engine/contract/', 'engine/indexes/', 'engine/queries/', 'src/'],
  },
};

/** The only files that see an engine, with the entry points that they may import. */
const DOORS = {
  'src/connection/connection.ts': ['engine/sector/index.ts', 'engine/postgres/lazy.ts'],
  // Only its type, for migrations.
  'src/connection/options.ts': ['src/database.ts'],
  'src/connection/keepsakes.ts': ['copy-in', 'copy-out', 'spool'].map((name) => `engine/keepsakes/${name}.ts`),
  'src/transfer/salvage.ts': ['engine/sector/salvage/salvage.ts'],
};

const root = fileURLToPath(new URL('..', import.meta.url));
const rooms = new Map(
  Object.entries(AREAS).flatMap(([area, { rooms }]) =>
    rooms.map((room, rank) => [posix.join(area, room), { area, rank }]),
  ),
);

function mayImport(file, target) {
  const [from, to] = [file, target].map((path) => rooms.get(posix.dirname(path)));
  if (DOORS[file]?.includes(target)) return true;
  if (from.area === to?.area) return to.rank <= from.rank;
  const isLater = Object.keys(AREAS).indexOf(to?.area) > Object.keys(AREAS).indexOf(from.area);
  return !isLater && AREAS[from.area].uses.some((used) => target.startsWith(used));
}

const problems = [];
const files = ['storage', 'engine', 'src'].flatMap((layer) =>
  readdirSync(root + layer, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => `${layer}/${name.replaceAll('\\', '/')}`),
);

for (const folder of new Set(files.map((file) => posix.dirname(file)))) {
  const inside = files.filter((file) => posix.dirname(file) === folder);
  if (inside.length > MAX_FILES) problems.push(`${folder} has ${inside.length} files. Split it.`);
  if (!rooms.has(folder))
    problems.push(`${folder} is no room. Move ${inside.join(', ')}, or list it in scripts/rooms.mjs.`);
  for (const file of rooms.has(folder) ? inside : []) {
    for (const [, path] of readFileSync(root + file, 'utf8').matchAll(/(?:from |import ?\(?)'(\.[^']*)\.js'/g)) {
      const target = posix.join(folder, `${path}.ts`);
      if (!mayImport(file, target)) problems.push(`${file} imports ${target}, against the order of rooms.`);
    }
  }
}

for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
