import { DeepError, open } from 'dbm-deep';

const [path, locking] = process.argv.slice(2);

try {
  open(path, { locking });
} catch (error) {
  console.log(JSON.stringify({ isDeepError: error instanceof DeepError, code: error.code, message: error.message }));
}
