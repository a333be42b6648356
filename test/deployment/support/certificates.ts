import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

/** Makes keys and certificates, `name.key` and `name.crt`, which last for the tests of one file. */
export function useCertificates() {
  const folder = mkdtempSync(join(tmpdir(), 'dbm-deep-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const path = (file: string) => join(folder, file);
  return {
    path,
    text: (file: string) => readFileSync(path(file), 'utf8'),
    /** Without an `authority` it is one itself. */
    issue(name: string, authority?: string, host?: string) {
      const request = ['req', '-x509', '-days', '2', '-subj', `/CN=${name}`, '-out', `${name}.crt`];
      const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
      const signer = authority ? ['-CA', `${authority}.crt`, '-CAkey', `${authority}.key`] : [];
      const names = host ? ['-addext', `subjectAltName=${host}`] : [];
      execFileSync('openssl', [...request, ...key, ...signer, ...names], { cwd: folder, stdio: 'pipe' });
    },
  };
}
