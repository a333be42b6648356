import { rethrowOverflow } from '../../base/errors.js';

/** For steps whose failure leaves nothing worse than litter. Tells whether the step worked. */
export function attempt(step: () => void): boolean {
  try {
    step();
    return true;
  } catch (error) {
    rethrowOverflow(error);
    return false;
  }
}
