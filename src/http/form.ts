import { DurachartError } from '../core/errors.ts';
import { decodeJson, decodeText } from '../core/read-json.ts';

const URL_ENCODED = 'application/x-www-form-urlencoded';
export const FORM_TYPES = [URL_ENCODED, 'multipart/form-data'];

type Field = [name: string, value: string];

function mediaTypeOf(contentType: string | null): string {
  return (contentType ?? '').replace(/;.*/, '').trim().toLowerCase();
}

export function isFormType(contentType: string | null): boolean {
  return FORM_TYPES.includes(mediaTypeOf(contentType));
}

function urlEncodedFields(text: string): Field[] {
  try {
    // `URLSearchParams` would replace bytes that are not UTF-8. A "%" that begins no escape stands for itself.
    decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, '%25'));
  } catch {
    throw new DurachartError('invalid_encoding', 'The form is not UTF-8. Give it accept-charset="utf-8".');
  }
  return [...new URLSearchParams(text)];
}

async function multipartFields(bytes: Uint8Array<ArrayBuffer>, contentType: string): Promise<Field[]> {
  const form = await new Response(bytes, { headers: { 'content-type': contentType } })
    .formData()
    .catch(() => {
      throw new DurachartError('invalid_request', 'The body is not the multipart form that its type says.');
    });
  const fields: Field[] = [];
  for (const [name, value] of form) {
    if (typeof value === 'string') fields.push([name, value]);
    // A file input that was left empty is sent too.
    else if (value.size > 0)
      throw new DurachartError('unsupported_media_type', 'The form has a file. Send text only.');
  }
  // Throws for the bytes that `formData` has replaced.
  decodeText(bytes, 'utf-8');
  return fields;
}

function toObject(fields: Field[]): Record<string, string | string[]> {
  const values = new Map<string, string | string[]>();
  for (const [name, value] of fields) {
    const earlier = values.get(name);
    if (Array.isArray(earlier)) earlier.push(value);
    else values.set(name, earlier === undefined ? value : [earlier, value]);
  }
  return Object.fromEntries(values);
}

/**
 * A form's fields as an object of texts, with a list for a name that is repeated. JSON stays JSON under a form's
 * content type, which `curl -d` gives it, and so does a body that begins as JSON and is broken.
 */
export async function decodeFormOrJson(
  bytes: Uint8Array<ArrayBuffer>,
  contentType: string | null,
): Promise<unknown> {
  try {
    return decodeJson(bytes, contentType);
  } catch (error) {
    if (!contentType || !isFormType(contentType)) throw error;
    if (mediaTypeOf(contentType) !== URL_ENCODED) return toObject(await multipartFields(bytes, contentType));
    const text = decodeText(bytes, 'utf-8');
    if (/^\s*[{["']/.test(text) || !text.includes('=')) throw error;
    return toObject(urlEncodedFields(text));
  }
}
