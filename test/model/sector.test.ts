import { long, scratchFile } from '../support/scratch.js';
import { live, modelTest } from './model.js';

const file = (options) => () => ({ target: scratchFile(), options: { sync: 'never', ...options } });

modelTest('a file', file({}));
modelTest('memory', () => ({ target: ':memory:' }));
modelTest('tiny buckets, sectors and cache', file({ maxBuckets: 2, dataSectorSize: 64, cacheSize: 0 }));
modelTest('a digest that always collides', file({ maxBuckets: 2, digest: { name: 'constant', hash: () => 7 } }));
modelTest('originals, in a file', () => live(file({ cacheSize: 0 })()), long ? 40 : 20);
modelTest('originals, in memory', () => live({ target: ':memory:' }), long ? 60 : 30);
