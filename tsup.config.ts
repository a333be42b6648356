import { defineConfig } from 'tsup';
import { inAscii } from './scripts/ascii.mjs';
import { withConstantBindings } from './scripts/constant-bindings.mjs';
import { constants } from './scripts/inlined.mjs';
import { notice } from './scripts/xxhash-inline.mjs';

export default defineConfig({
  entry: { index: 'src/index.ts', formats: 'src/formats/index.ts', cli: 'src/cli/main.ts' },
  format: ['esm', 'cjs'],
  target: 'node20',
  dts: { entry: { index: 'src/index.ts', formats: 'src/formats/index.ts' } },
  shims: true,
  clean: true,
  define: await constants(false),
  banner: { js: notice },
  plugins: [{ name: 'quick-to-load-and-run', renderChunk: (code) => ({ code: inAscii(withConstantBindings(code)) }) }],
});
