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

/** Has `finish` run when the process exits, unless the returned function is called first. One listener serves all. */
export function atExit(finish: () => void): () => void {
  if (pending.size === 0) process.on('exit', runAll);
  pending.add(finish);
  return () => {
    if (pending.delete(finish) && pending.size === 0) process.off('exit', runAll);
  };
}
