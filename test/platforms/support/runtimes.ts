import { join } from 'node:path';
import { projectRoot } from '../../support/build.js';

export const toolPath = (path) => join(projectRoot, 'test/platforms/node_modules', path);

/** `command` runs the script that follows it. */
export const thisNode = { name: `Node ${Number.parseInt(process.versions.node, 10)}`, command: [process.execPath] };

export const nodes = [
  thisNode,
  ...[22, 24, 26].map((major) => ({ name: `Node ${major}`, command: [toolPath(`node-${major}/bin/node`)] })),
];

export const buns = ['1.3', '1.4', '1.5'].map((minor) => ({
  name: `Bun ${minor}`,
  // Bun would fetch a package that a test has left out.
  command: [toolPath(`bun-${minor}/bin/bun`), '--no-install'],
}));

export const deno = { name: 'Deno', command: [toolPath('deno-2/deno'), 'run', '-A'] };

export const runtimes = [...nodes, ...buns, deno];
