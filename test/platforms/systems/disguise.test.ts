import { expect, test } from 'vitest';
import { foreignSystem, kinds } from '../../processes/actor.js';
import { idle } from '../../processes/support.js';
import { scratchFile } from '../../support/scratch.js';

test.each([false, true])('an actor (thread: %s) finds itself on the other system, without /proc', async (thread) => {
  const actor = idle(scratchFile(), kinds[0], { thread });
  const seen = await actor.run(({ fs }) => [process.platform, fs.existsSync('/proc/self')]);
  expect(seen).toEqual([{ windows: 'win32', macos: 'darwin' }[foreignSystem], false]);
});
