import { toBase64Url } from './base64.ts';

/** The SHA-256 digest of a text's UTF-8 bytes, in base64url. Digests are stored, so this form cannot change. */
export async function sha256(text: string): Promise<string> {
  return toBase64Url(new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text))));
}
