/** The process warnings that `work` causes. Node does not print them meanwhile. */
export async function warningsOf(work: () => unknown) {
  const nextTick = () => new Promise((resolve) => process.nextTick(resolve));
  const warnings = [];
  await nextTick();
  const listeners = process.listeners('warning');
  process.removeAllListeners('warning').on('warning', (warning) => warnings.push(warning));
  try {
    await work();
    await nextTick();
  } finally {
    process.removeAllListeners('warning');
    for (const listener of listeners) process.on('warning', listener);
  }
  return warnings;
}
