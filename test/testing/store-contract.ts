import * as fc from 'fast-check';
import { expect, it } from 'vitest';

const row = (seq, text = `row ${seq}`) => ({
  seq,
  base: 1,
  entry: `entry of ${text}`,
  state: `state of ${text}`,
});
const record = (key, seq = 1, value = key) => ({ key, seq, value });
const keysOf = (rows) => rows.map(({ key }) => key);
const contents = (store) => ({ journal: store.rows(0, 1000), records: store.records('', '', 1000) });
/** A failed comparison of megabytes would take minutes to print. */
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** What every store must do. `withStore` runs a test on an empty one, and gives a way to open it anew. */
export function storeContract(withStore) {
  const holds = (name, test) => it(name, () => withStore(test));

  holds('reads nothing from a store that was never written', (store) => {
    expect([store.last(), store.record('k')]).toEqual([undefined, undefined]);
    expect([store.rows(1, 5), store.entries(1, 5), store.records('', '', 5)]).toEqual([[], [], []]);
  });

  holds('shows a commit at once, and to a store opened after the flush', async (store, reopen) => {
    store.commit({ journal: [row(1)], records: [record('k')] });
    expect([store.last(), store.record('k')]).toEqual([row(1), record('k')]);
    await store.flushed();
    expect(contents(reopen())).toEqual({ journal: [row(1)], records: [record('k')] });
  });

  holds('pages the journal in order of seq, across gaps', (store) => {
    store.commit({ journal: [row(10), row(2), row(9)] });
    expect(store.last()).toEqual(row(10));
    expect(store.rows(3, 1)).toEqual([row(9)]);
    expect(store.entries(2, 2)).toEqual([2, 9].map((seq) => ({ seq, entry: row(seq).entry })));
    expect([store.rows(11, 5), store.rows(1, 0)]).toEqual([[], []]);
  });

  holds('replaces a record by its key', (store) => {
    store.commit({ records: [record('k', 1, 'a')] });
    store.commit({ records: [record('k', 2, 'b'), record('k', 3, '')] });
    expect(contents(store).records).toEqual([record('k', 3, '')]);
  });

  holds('pages records by prefix, which is no pattern, in order of code points', (store) => {
    const keys = ['k:', 'k:%', 'k:A', 'k:_', 'k:a', 'k:é', 'k:\uffff', 'k:🍕'];
    store.commit({ records: [...keys, 'k', 'K:a', 'k;', 'j:z'].reverse().map((key) => record(key)) });
    expect(keysOf(store.records('k:', '', 100))).toEqual(keys);
    expect(keysOf(store.records('k:', 'k:A', 2))).toEqual(['k:_', 'k:a']);
    expect(keysOf(store.records('k:', 'k:B', 1))).toEqual(['k:_']);
    expect(keysOf(store.records('k:%', '', 100))).toEqual(['k:%']);
    expect(store.records('k:', 'z', 100)).toEqual([]);
  });

  holds('finds and removes by prefix a key that goes on with the last code point', (store) => {
    store.commit({ records: [record('k:\u{10FFFF}'), record('k:\u{10FFFF}x')] });
    expect(store.records('k:', '', 100)).toHaveLength(2);
    store.commit({ removeRecords: [{ prefix: 'k:', fromSeq: 0, beforeSeq: 9 }] });
    expect(store.record('k:\u{10FFFF}x')).toBeUndefined();
  });

  holds('removes before it writes, and only within the range', (store) => {
    const records = [record('k:1', 1), record('k:2', 2), record('k:3', 3), record('m:2', 2)];
    store.commit({ journal: [row(1), row(2), row(3)], records });
    store.commit({
      removeJournalBefore: 3,
      removeRecords: [{ prefix: 'k:', fromSeq: 2, beforeSeq: 3 }],
      journal: [row(1, 'again')],
      records: [record('k:new', 2)],
    });
    expect(contents(store).journal).toEqual([row(1, 'again'), row(3)]);
    expect(keysOf(contents(store).records)).toEqual(['k:1', 'k:3', 'k:new', 'm:2']);
  });

  holds('keeps nothing of a commit that fails, and goes on working', (store) => {
    expect(() => store.commit({ journal: [row(1), row(1)], records: [record('k')] })).toThrow();
    store.commit({ journal: [row(1), row(2)], records: [record('k')] });
    const before = contents(store);
    const removals = { removeJournalBefore: 2, removeRecords: [{ prefix: '', fromSeq: 0, beforeSeq: 9 }] };
    expect(() => store.commit({ ...removals, journal: [row(3), row(2)] })).toThrow();
    expect(() => store.commit({ journal: [row(2, 'other')] })).toThrow();
    expect(contents(store)).toEqual(before);
  });

  holds('is not changed through the rows that it was given, or gave', (store) => {
    const commit = { journal: [row(1)], records: [record('k')] };
    store.commit(commit);
    for (const each of [commit.journal[0], commit.records[0], store.last(), store.record('k')]) each.seq = 7;
    expect(contents(store)).toEqual({ journal: [row(1)], records: [record('k')] });
  });

  holds('keeps text as it is', (store) => {
    const texts = ['', '007', '1e3', "'; DROP TABLE x; --", 'a\0b', '\ufeffa', ' \t\r\n', '🍕é'];
    const journal = texts.map((text, at) => ({ seq: at + 1, base: 1, entry: text, state: text }));
    store.commit({ journal, records: texts.map((text) => record(`k:${text}`, 1, text)) });
    expect(store.rows(1, 100)).toEqual(journal);
    expect(texts.map((text) => store.record(`k:${text}`).value)).toEqual(texts);
  });

  holds('keeps journal rows of over 2 MB, wherever a character falls', (store, reopen) => {
    const large = [row(1, '🍕'.repeat(800_000)), { ...row(2), state: `x${'€'.repeat(1_100_000)}` }, row(3)];
    for (const each of large) store.commit({ journal: [each] });
    const reopened = reopen();
    const first = reopened.rows(1, 3);
    // A page ends once it is heavy.
    expect(first.length).toBeLessThan(large.length);
    expect(same([...first, ...reopened.rows(first.length + 1, 3)], large)).toBe(true);
    expect(store.entries(1, 1)[0].entry === large[0].entry).toBe(true);
    const shorter = row(1, 'y'.repeat(400_000));
    store.commit({ removeJournalBefore: 4, journal: [shorter] });
    expect(same(store.last(), shorter)).toBe(true);
  });

  holds('is empty after it is destroyed, and can be written again', async (store) => {
    store.commit({ journal: [row(1, 'x'.repeat(400_000))], records: [record('k')] });
    await store.destroy();
    expect(contents(store)).toEqual({ journal: [], records: [] });
    store.commit({ journal: [row(1)] });
    expect(store.last()).toEqual(row(1));
  });

  holds('agrees with a plain model over random commits', async (store) => {
    const key = fc.string({ unit: fc.constantFrom('a', 'b', ':'), minLength: 1, maxLength: 3 });
    const seq = fc.nat(5);
    const commit = fc.record({
      records: fc.array(fc.record({ key, seq, value: fc.string() }), { maxLength: 4 }),
      removeRecords: fc.array(fc.record({ prefix: key, fromSeq: seq, beforeSeq: seq }), { maxLength: 2 }),
    });
    let model = [];
    for (const [each, prefix, afterKey, limit] of await fc.sample(fc.tuple(commit, key, key, seq), {
      seed: 1,
      numRuns: 300,
    })) {
      store.commit(each);
      for (const gone of each.removeRecords)
        model = model.filter(
          (r) => !(r.key.startsWith(gone.prefix) && r.seq >= gone.fromSeq && r.seq < gone.beforeSeq),
        );
      for (const added of each.records) model = [...model.filter((r) => r.key !== added.key), { ...added }];
      model.sort((a, b) => (a.key < b.key ? -1 : 1));
      const page = model.filter((r) => r.key.startsWith(prefix) && r.key > afterKey).slice(0, limit);
      expect(store.records(prefix, afterKey, limit)).toEqual(page);
    }
    expect(contents(store).records).toEqual(model);
  });
}
