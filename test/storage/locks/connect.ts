import { closeSync, openSync, realpathSync } from 'node:fs';
import { Coordinator } from '../../../storage/locks/coordinator.js';

export { thisThread } from '../../../storage/locks/side/owner.js';

/** A coordinator with a descriptor of its own, as a connection has. */
export function connect(path: string, options = {}) {
  const settings = {
    name: path,
    locking: 'auto',
    lockTimeout: 20_000,
    maxTransactions: 255,
    readOnly: false,
    ...options,
  };
  const fd = openSync(path, settings.readOnly ? 'r' : 'a+');
  const coordinator = new Coordinator({ ...settings, path: realpathSync(path), fd });
  const close = coordinator.close.bind(coordinator);
  let isOpen = true;
  return Object.assign(coordinator, {
    close() {
      close();
      if (isOpen) closeSync(fd);
      isOpen = false;
    },
  });
}
