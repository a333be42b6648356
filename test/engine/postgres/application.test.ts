import { expiry } from '../../conformance/expiry.js';
import { migrations } from '../../conformance/migrations.js';
import { validation } from '../../conformance/validation.js';
import { factoryOn, useServer } from './support/servers.js';

const server = useServer();
for (const suite of [validation, migrations, expiry]) suite('PostgreSQL', factoryOn(server));
