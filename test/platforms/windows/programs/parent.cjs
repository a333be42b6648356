// Runs Node with pipes of Windows' own. It can't make streams of the Unix pipes that Wine hands down.
const { spawnSync } = require('node:child_process');
const { writeSync } = require('node:fs');

const { status, stdout, stderr } = spawnSync(process.execPath, process.argv.slice(2));
writeSync(1, stdout);
writeSync(2, stderr);
process.exitCode = status ?? 1;
