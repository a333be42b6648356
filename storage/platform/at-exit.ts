/** Returns what has a function run when the process exits, and gives what cancels that. One listener serves all. */
function exitList(listen: 'on' | 'prependListener'): (finish: () => void) => () => void {
  const pending = new Set<() => void>();

  /** One database's failing disk must not keep the others from being synced. */
  function runAll(): void {
    const failures: unknown[] = [];
    for (const finish of pending) {
      try {
        finish();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }

  return (finish) => {
    if (pending.size === 0) process[listen]('exit', runAll);
    pending.add(finish);
    return () => {
      if (pending.delete(finish) && pending.size === 0) process.off('exit', runAll);
    };
  };
}

export const atExit = exitList('on');
/** For what may still read and write. It must not throw, or the engines' last syncs are skipped. */
export const beforeEngines = exitList('prependListener');
