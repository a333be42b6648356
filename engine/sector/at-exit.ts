const pending = new Set<() => void>();

function runAll(): void {
  for (const finish of pending) finish();
}

/** Has `finish` run when the process exits, unless the returned function is called first. One listener serves all. */
export function atExit(finish: () => void): () => void {
  if (pending.size === 0) process.on('exit', runAll);
  pending.add(finish);
  return () => {
    if (pending.delete(finish) && pending.size === 0) process.off('exit', runAll);
  };
}
