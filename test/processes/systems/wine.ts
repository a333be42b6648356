// Node for Windows under Wine. `npm run test:platforms` installs the one and boots the other.
import { join } from 'node:path';
import { projectRoot } from '../../support/build.js';

export const WINDOWS_NODE = join(projectRoot, 'test/platforms/node_modules/node-windows/bin/node.exe');

/** A process must work from here, since it would find Linux's /proc on drive Z. */
export const driveC = () => join(process.env.TEST_WINE_PREFIX, 'drive_c');

export const wineEnvironment = () => ({
  WINEPREFIX: process.env.TEST_WINE_PREFIX,
  WINEDEBUG: '-all',
  // Wine would offer to download Mono and Gecko, and add entries to the desktop's menu.
  WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe=',
});
