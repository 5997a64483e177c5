import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parse } from 'dotenv';
import { messageOf } from '../../src/core/errors.ts';

export type Secrets = Record<
  'API_TOKEN' | 'SHOP_TOKEN' | 'STAFF_TOKEN' | 'ADMIN_TOKEN' | 'WEBHOOK_SECRET',
  string
>;

export const DEV_VARS = fileURLToPath(new URL('../../.dev.vars', import.meta.url));

export function randomSecrets(): Secrets {
  const token = (): string => randomBytes(24).toString('hex');
  return {
    API_TOKEN: token(),
    SHOP_TOKEN: token(),
    STAFF_TOKEN: token(),
    ADMIN_TOKEN: token(),
    // The form of Standard Webhooks. Letters and digits are base64 that is also safe in a URL.
    WEBHOOK_SECRET: `whsec_${token()}`,
  };
}

/** Wrangler reads UTF-8 alone, and lines appended to a file in another encoding would ruin it. */
function readText(path: string): string {
  if (!existsSync(path)) return '';
  const bytes = readFileSync(path);
  if (isUtf8(bytes) && !bytes.includes(0)) return new TextDecoder().decode(bytes);
  const encoding = bytes.includes(0) ? 'seems to be UTF-16' : 'is not UTF-8';
  throw new Error(
    `${path} ${encoding}, which Wrangler cannot read. Save it as UTF-8. It has not been changed.`,
  );
}

/** With the parser that Wrangler uses, so that both see the same secrets. */
export function readDevVars(path = DEV_VARS): Record<string, string | undefined> {
  return parse(readText(path));
}

/** Adds the secrets that the file lacks, and keeps all that it has. */
export function ensureSecrets(path = DEV_VARS): Secrets {
  const text = readText(path);
  const present = parse(text);
  const lineEnd = text.includes('\r\n') ? '\r\n' : '\n';
  const lines = Object.entries(randomSecrets())
    .filter(([name]) => !present[name])
    .map(([name, value]) => `${name}=${value}${lineEnd}`);
  const isMidLine = /[^\n]$/.test(text);
  if (lines.length > 0) appendFileSync(path, (isMidLine ? lineEnd : '') + lines.join(''), { mode: 0o600 });
  return readDevVars(path) as Secrets;
}

/** For a command: a file that cannot be read or written ends it with the cause, and no stack. */
export function orExit<TResult>(useFile: () => TResult): TResult {
  try {
    return useFile();
  } catch (error) {
    console.error(messageOf(error));
    return process.exit(1);
  }
}

if (import.meta.main) {
  orExit(ensureSecrets);
  console.log('The local secrets are in .dev.vars.');
}
