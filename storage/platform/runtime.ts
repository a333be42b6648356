const { bun, deno } = process.versions;

/** Electron counts. Bun and Deno only imitate its modules. */
export const IS_NODE = bun === undefined && deno === undefined;
export const isWindows = (): boolean => process.platform === 'win32';
export const isLinux = (): boolean => process.platform === 'linux' || process.platform === 'android';
export const IS_MACOS = process.platform === 'darwin';

function isBunSince(major: number, minor: number): boolean {
  const [itsMajor, itsMinor] = (bun ?? '0.0').split('.').map(Number);
  return itsMajor > major || (itsMajor === major && itsMinor >= minor);
}

/** The addon calls functions of libuv. A runtime that lacks one aborts the process, and can't be asked beforehand. */
export const RUNS_THE_ADDON = IS_NODE || isBunSince(1, 5);
