import { expect, test } from 'vitest';
import { SortedStore } from '../../scripts/launch/cluster/sorted-store.ts';

function storeOf(...keys) {
  const store = new SortedStore();
  for (const bucket of ['one', 'two']) store.createBucket(bucket);
  store.putObject('two', 'a/other', Buffer.alloc(0));
  for (const key of keys) store.putObject('one', key, Buffer.from(key));
  return store;
}

const keysOf = ({ objects }) => objects.map(({ key }) => key);

test('pages hold each key under a prefix once, in the order of S3', () => {
  const store = storeOf('a/b', 'a/_', 'b', 'a/Z', 'a/b', 'a', 'a/gone', 'a/0');
  store.deleteObjects('one', ['a/gone', 'a/never']);
  const first = store.listObjects('one', { prefix: 'a/', maxKeys: 2 });
  const second = store.listObjects('one', { prefix: 'a/', maxKeys: 2, startAfter: 'a/Z' });
  expect([keysOf(first), first.isTruncated]).toEqual([['a/0', 'a/Z'], true]);
  expect([keysOf(second), second.isTruncated]).toEqual([['a/_', 'a/b'], false]);
});

test('a delimiter folds keys into their folders', () => {
  const store = storeOf('a/x/1', 'a/x/2', 'a/y', 'a/z/1');
  const listing = store.listObjects('one', { prefix: 'a/', delimiter: '/' });
  expect([keysOf(listing), listing.commonPrefixes]).toEqual([['a/y'], ['a/x/', 'a/z/']]);
  const rest = store.listObjects('one', { prefix: 'a/', delimiter: '/', startAfter: 'a/x/' });
  expect(rest.commonPrefixes).toEqual(['a/z/']);
});

test('an object that was uploaded in parts is listed', () => {
  const store = storeOf();
  const upload = store.createMultipartUpload('one', 'large');
  const { etag } = store.uploadPart(upload, 1, Buffer.from('part'));
  store.completeMultipartUpload(upload, [{ partNumber: 1, etag }]);
  expect(keysOf(store.listObjects('one'))).toEqual(['large']);
});
