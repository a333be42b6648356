/** One character past ASCII makes Node decode a whole file the slow way. esbuild leaves those of comments as they are. */
export function inAscii(code) {
  return code.replace(/[^\0-\x7f]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
