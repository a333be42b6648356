import { expiry } from '../../conformance/expiry.js';
import { migrations } from '../../conformance/migrations.js';
import { validation } from '../../conformance/validation.js';
import { onFile } from '../../support/targets.js';

for (const suite of [validation, migrations, expiry]) suite('a file', onFile);
