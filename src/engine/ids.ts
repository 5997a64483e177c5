import { DurachartError } from './errors.ts';
import { exceedsBytes, limits } from './limits.ts';
import type { Address } from './view.ts';

/** Control characters are refused so that names which hold one are free for the library's own objects. */
export function checkId(id: unknown): asserts id is string {
  if (typeof id !== 'string' || id === '' || /\p{Cc}/u.test(id) || !id.isWellFormed()) {
    throw new DurachartError(
      'invalid_id',
      'An instance id must be text, not empty, with no control characters.',
    );
  }
  if (exceedsBytes(id, limits.idBytes)) {
    throw new DurachartError(
      'invalid_id',
      `An instance id may have at most ${limits.idBytes} bytes. Shorten it.`,
    );
  }
}

export function toBase64(bytes: Uint8Array): string {
  let binary = '';
  for (let at = 0; at < bytes.length; at += 8192)
    binary += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return btoa(binary);
}

/** Reads either alphabet, padded or not. Throws on anything else. */
export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (char) => char.charCodeAt(0));
}

export function toBase64Url(data: Uint8Array | string): string {
  const bytes = typeof data === 'string' ? new TextEncoder().encode(data) : data;
  return toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

/** A callback's id says where its instance is, so that answering needs no table of callbacks. */
export function formatCallbackId({ machine, id }: Address, token: string): string {
  return `${toBase64Url(JSON.stringify([machine, id]))}.${token}`;
}

export function parseCallbackId(callbackId: string): Address & { token: string } {
  try {
    const [, address, token] = /^([\w-]+)\.([0-9a-f]{32})$/.exec(callbackId)!;
    const [machine, id] = JSON.parse(new TextDecoder().decode(fromBase64(address!))) as unknown[];
    checkId(machine);
    checkId(id);
    return { machine, id, token: token! };
  } catch {
    throw new DurachartError(
      'not_found',
      'No callback has this id. Use the id or URL exactly as it was given.',
    );
  }
}

/** The header's value if it is a valid W3C `traceparent`; a malformed one is ignored, as the standard asks. */
export function validTraceparent(value: unknown): string | undefined {
  const valid = /^00-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}$/;
  return typeof value === 'string' && valid.test(value) ? value : undefined;
}
