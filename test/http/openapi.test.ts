import { readFileSync } from 'node:fs';
import { Validator } from '@seriousme/openapi-schema-validator';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { createTestHarness } from 'wrangler';
import { statusOfCode } from '../../src/core/errors.ts';

const server = createTestHarness({ workers: [{ configPath: 'test/http/wrangler.toml' }] });
const manual = readFileSync('docs/http.md', 'utf8');
let document;
let resolved;

beforeAll(async () => {
  const { url } = await server.listen();
  document = await (await fetch(new URL('/openapi.json', url))).json();
  resolved = new Validator().resolveRefs({ specification: structuredClone(document) });
});
afterAll(() => server.close());

const bodyOf = (method, path) => resolved.paths[path][method].requestBody.content['application/json'].schema;

it('is valid OpenAPI 3.1, with a name of its own for each operation', async () => {
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
  const names = Object.values(document.paths).flatMap((path) =>
    Object.values(path).map((each) => each.operationId),
  );
  expect(new Set(names).size).toBe(names.length);
});

it("holds the library's request schemas", () => {
  expect(bodyOf('patch', '/machines/{machine}/{id}/context').required).toEqual(['expectedSeq', 'context']);
  const { parameters } = document.paths['/machines/{machine}/{id}/history'].get;
  expect(parameters).toContainEqual({
    name: 'limit',
    in: 'query',
    schema: { type: 'integer', minimum: 1, maximum: 1000 },
  });
});

it("holds each machine's schemas, recursive ones too", () => {
  const [type, members] = bodyOf('post', '/machines/counter/{id}/events').anyOf[0].allOf;
  expect([type.properties.type.const, members.properties.amount.type]).toEqual(['add', 'integer']);
  const { tree } = bodyOf('put', '/machines/counter/{id}').properties.input.properties;
  expect(tree.properties.branches.items.properties.branches.type).toBe('array');
});

it("holds the application's routes that have a summary", () => {
  const { get, post } = document.paths['/tallies/{id}'];
  expect(bodyOf('post', '/tallies/{id}').required).toEqual(['amount']);
  expect(post.security).toEqual([{ bearer: ['API_TOKEN'] }]);
  expect(get.responses[200].content['application/json'].schema.required).toEqual(['count']);
  expect(document.paths).not.toHaveProperty(['/tallies/{id}/tickets']);
});

it("agrees with the manual's tables of routes and codes", () => {
  const names = Object.entries(document.paths)
    .filter(([path]) => !/^\/(tallies|machines\/counter)/.test(path))
    .flatMap(([, path]) => Object.values(path).map((each) => each.operationId));
  expect(names.filter((name) => !new RegExp(`^\\| (\`\\w+\`, )*\`${name}\``, 'm').test(manual))).toEqual([]);
  const codes = [...manual.matchAll(/^\| (\d{3}) +\| `(\w+)`/gm)].map(([, status, code]) => [
    code,
    Number(status),
  ]);
  expect(Object.fromEntries(codes)).toEqual(statusOfCode);
});
