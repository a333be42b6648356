import { fileURLToPath } from 'node:url';

const mock = fileURLToPath(new URL('mock-macos.cjs', import.meta.url));

/** Unlike a flag, the environment reaches every child process. */
export const MOCK_MACOS = { NODE_OPTIONS: `--require ${JSON.stringify(mock)}` };
