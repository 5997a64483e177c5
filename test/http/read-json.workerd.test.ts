import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DurachartError } from '../../src/core/errors.ts';
import { decodeJson, readBytes } from '../../src/core/read-json.ts';

const MIB = 1024 * 1024;
const utf8 = (text) => new TextEncoder().encode(text);
const latin1 = (text) => Uint8Array.from(text, (char) => char.charCodeAt(0));
const unitsOf = (text) => text.split('').map((char) => char.charCodeAt(0));
const utf16le = (text) => Uint8Array.from(unitsOf(text).flatMap((unit) => [unit & 255, unit >> 8]));
const utf16be = (text) => Uint8Array.from(unitsOf(text).flatMap((unit) => [unit >> 8, unit & 255]));
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
const text = '{"name":"Jalapeño"}';
const refusal = (code) => expect.objectContaining({ code });

describe('decodeJson', () => {
  it.each([
    ['plain UTF-8', utf8(text), 'application/json'],
    ['no content type', utf8(text), null],
    ['any letter case', utf8(text), 'Application/JSON; Charset="UTF-8"'],
    ["curl's form type", utf8(text), 'application/x-www-form-urlencoded'],
    ["fetch's text type", utf8(text), 'text/plain;charset=UTF-8'],
    ['a byte-order mark', utf8(`\uFEFF${text}\r\n`), 'application/json'],
    ['a mark that contradicts the label', utf8(`\uFEFF${text}`), 'application/json; charset=iso-8859-1'],
    ['UTF-16LE with a mark', utf16le(`\uFEFF${text}`), 'application/json; charset=utf-8'],
    ['UTF-16BE with a mark', utf16be(`\uFEFF${text}`), null],
    ['UTF-16LE with none', utf16le(text), null],
    ['UTF-16BE labelled only as UTF-16', utf16be(text), 'application/json; charset=utf-16'],
    ['a declared Latin-1', latin1(text), 'application/json; charset=ISO-8859-1'],
    ['a declared code page', latin1(text), 'application/json;charset=windows-1252'],
  ])('reads %s', (_, bytes, contentType) => {
    expect(decodeJson(bytes, contentType)).toEqual({ name: 'Jalapeño' });
  });

  it('reads a declared multi-byte charset', () => {
    expect(decodeJson(latin1('"\x93\xfa\x96\x7b"'), 'application/json; charset=Shift_JIS')).toBe('日本');
  });

  it.each([
    ['undeclared Latin-1', latin1(text), null, 'invalid_encoding'],
    ['an overlong sequence', latin1('"\xc0\xa0"'), null, 'invalid_encoding'],
    ['a cut sequence', latin1('1\xe2\x82'), null, 'invalid_encoding'],
    ['half a surrogate pair in UTF-16', utf16le('"\ud83c"'), null, 'invalid_encoding'],
    ['UTF-16 of odd length', utf16le(`${text} `).slice(0, -1), null, 'invalid_encoding'],
    ['high bytes declared as ASCII', utf8(text), 'application/json; charset=us-ascii', 'invalid_encoding'],
    ['bad Shift_JIS', latin1('"\x93"'), 'application/json; charset=shift_jis', 'invalid_encoding'],
    ['an unknown charset', utf8(text), 'application/json; charset=klingon', 'unsupported_media_type'],
    ['UTF-32', latin1('\xff\xfe\0\x001\0\0\0'), null, 'unsupported_media_type'],
    ['a form', utf8('type=add'), 'application/x-www-form-urlencoded', 'invalid_json'],
    ['cut JSON', utf8('{"a":'), null, 'invalid_json'],
    ['65 levels', utf8(nested(65)), null, 'too_deep'],
    ['a megabyte of open brackets', utf8('['.repeat(MIB)), null, 'too_deep'],
    ['depth behind an escaped backslash', utf8(`["\\\\",${nested(64)}]`), null, 'too_deep'],
  ])('refuses %s, and reads the next body as usual', (_, bytes, contentType, code) => {
    expect(() => decodeJson(bytes, contentType)).toThrow(refusal(code));
    expect(decodeJson(utf8(text), null)).toEqual({ name: 'Jalapeño' });
  });

  it('takes 64 levels, and does not count brackets in strings', () => {
    expect(JSON.stringify(decodeJson(utf8(nested(64)), null))).toBe(nested(64));
    expect(decodeJson(utf8(`"\\"${nested(99)}"`), null)).toBe(`"${nested(99)}`);
  });

  it('takes an empty or blank body as none', () => {
    for (const blank of ['', ' \n', '\uFEFF']) expect(decodeJson(utf8(blank), null)).toBeUndefined();
  });

  it('gives back any JSON value in any Unicode form', () => {
    const forms = fc.constantFrom(utf8, utf16le, utf16be);
    fc.assert(
      fc.property(
        fc.json({ stringUnit: 'binary' }),
        forms,
        fc.constantFrom('', '\uFEFF'),
        (json, encode, mark) => {
          expect(decodeJson(encode(mark + json), null)).toEqual(JSON.parse(json));
        },
      ),
      {
        seed: 1,
        numRuns: 500,
        examples: [
          ['"一"', utf16le, ''],
          ['1', utf16le, ''],
        ],
      },
    );
  });

  it('refuses any other bytes by name', () => {
    const label = fc.oneof(fc.string(), fc.constantFrom('utf-16', 'gbk', 'replacement', 'iso-2022-jp'));
    fc.assert(
      fc.property(fc.uint8Array(), label, (bytes, charset) => {
        try {
          decodeJson(bytes, `application/json; charset=${charset}`);
        } catch (error) {
          expect(error).toBeInstanceOf(DurachartError);
        }
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});

describe('readBytes', () => {
  function streaming(bytes, headers) {
    const source = { pulledBytes: 0, cancelled: false };
    const body = new ReadableStream(
      {
        pull(controller) {
          const size = Math.min(65_536, bytes - source.pulledBytes);
          source.pulledBytes += size;
          if (size > 0) controller.enqueue(new Uint8Array(size).fill(32));
          else controller.close();
        },
        cancel: () => void (source.cancelled = true),
      },
      { highWaterMark: 0 },
    );
    return [new Request('https://example.com', { method: 'POST', body, headers }), source];
  }

  it('reads a body of exactly the limit, and refuses one byte more', async () => {
    expect((await readBytes(streaming(MIB)[0])).length).toBe(MIB);
    await expect(readBytes(streaming(MIB + 1)[0])).rejects.toEqual(refusal('body_too_large'));
  });

  it('refuses a body that is declared at ten times the limit, although none of it comes', async () => {
    const init = {
      method: 'POST',
      body: new ReadableStream(),
      headers: { 'content-length': String(10 * MIB) },
    };
    await expect(readBytes(new Request('https://example.com', init))).rejects.toEqual(
      refusal('body_too_large'),
    );
  });

  it('reads nothing of one that is declared too large to wait for', async () => {
    const [request, source] = streaming(100 * MIB, { 'content-length': String(100 * MIB) });
    await expect(readBytes(request)).rejects.toEqual(refusal('body_too_large'));
    expect(source).toEqual({ pulledBytes: 0, cancelled: true });
  });

  it('cuts off an endless body', async () => {
    const [request, source] = streaming(Infinity);
    await expect(readBytes(request)).rejects.toEqual(refusal('body_too_large'));
    expect(source.cancelled).toBe(true);
    expect(source.pulledBytes).toBeLessThan(18 * MIB);
  });

  it('refuses an undeclared one that has passed the limit, without its end', async () => {
    const body = new ReadableStream({ start: (controller) => controller.enqueue(new Uint8Array(MIB + 1)) });
    await expect(readBytes(new Request('https://example.com', { method: 'POST', body }))).rejects.toEqual(
      refusal('body_too_large'),
    );
  });

  it('refuses a compressed body, and one that breaks off', async () => {
    await expect(readBytes(streaming(1, { 'content-encoding': 'gzip' })[0])).rejects.toThrow('compressed');
    const body = new ReadableStream({ pull: (controller) => controller.error(new Error('reset')) });
    await expect(readBytes(new Request('https://example.com', { method: 'POST', body }))).rejects.toEqual(
      refusal('invalid_request'),
    );
  });
});
