import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseEnv } from 'node:util';

export type Secrets = Record<'API_TOKEN' | 'STAFF_TOKEN' | 'ADMIN_TOKEN' | 'WEBHOOK_SECRET', string>;

export const DEV_VARS = fileURLToPath(new URL('../../.dev.vars', import.meta.url));

export function randomSecrets(): Secrets {
  const token = (): string => randomBytes(24).toString('hex');
  return {
    API_TOKEN: token(),
    STAFF_TOKEN: token(),
    ADMIN_TOKEN: token(),
    // The form of Standard Webhooks. Letters and digits are base64 that is also safe in a URL.
    WEBHOOK_SECRET: `whsec_${token()}`,
  };
}

export function readDevVars(path = DEV_VARS): Record<string, string | undefined> {
  return existsSync(path) ? parseEnv(readFileSync(path, 'utf8')) : {};
}

/** Adds the secrets that the file lacks, and keeps all that it has. */
export function ensureSecrets(path = DEV_VARS): Secrets {
  const present = readDevVars(path);
  const lines = Object.entries(randomSecrets())
    .filter(([name]) => !present[name])
    .map(([name, value]) => `${name}=${value}\n`);
  const isMidLine = existsSync(path) && /[^\n]$/.test(readFileSync(path, 'utf8'));
  if (lines.length > 0) appendFileSync(path, (isMidLine ? '\n' : '') + lines.join(''), { mode: 0o600 });
  return readDevVars(path) as Secrets;
}

if (import.meta.main) {
  ensureSecrets();
  console.log('The local secrets are in .dev.vars.');
}
