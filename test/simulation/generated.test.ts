import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { runPrograms } from '../../simulation/generated/command.ts';
import { partsOf } from '../../simulation/generated/program.ts';
import { StepBook } from '../../simulation/generated/run/step-book.ts';
import { describe as describeValue, values } from '../../simulation/generated/values.ts';
import { loadGenerator } from '../../simulation/load.ts';

const { drawProgram, judge, print, shrink } = await loadGenerator();
const simulate = (...options) =>
  spawnSync(process.execPath, ['simulation/main.ts', ...options], { encoding: 'utf8' });
const numbers = (count) => Array.from({ length: count }, (_, at) => at + 1);
const kindsOf = (part) => [...partsOf(part)].map(({ kind }) => kind);

const payment = {
  machines: [
    {
      kind: 'workflow',
      name: 'a',
      body: [
        { kind: 'uuid' },
        { kind: 'step', failures: 1 },
        { kind: 'wait', type: 'ALPHA' },
        { kind: 'post' },
      ],
    },
  ],
  script: [
    { kind: 'create', on: 'a' },
    { kind: 'advance', ms: 1000 },
    { kind: 'send', on: 'a', type: 'ALPHA' },
  ],
  restarts: { every: 1 },
};

async function traceOf(program, run = judge) {
  const lines = [];
  const verdict = await run(program, (line) => lines.push(line));
  return { lines, verdict };
}

describe('drawing', () => {
  it('gives a number the same program each time, and other numbers others', () => {
    const texts = numbers(200).map((number) => print(drawProgram(number)));
    expect(numbers(200).map((number) => print(drawProgram(number)))).toEqual(texts);
    expect(new Set(texts).size).toBeGreaterThan(195);
  });
});

it('holds every check over some hundred programs, which use every construct, option and value', async () => {
  const source = readFileSync('simulation/generated/program.ts', 'utf8').split('/** Machines that every')[0];
  const types = source.replaceAll(/^import .*|\/\*[^]*?\*\//gm, '');
  const declared = [...types.matchAll(/'([\w ]+)'|(\w+)\??:/g)].map(([, word, member]) => word ?? member);
  expect(declared.length).toBeGreaterThan(200);
  const unused = new Set([...declared, ...Object.keys(values)]);
  for (const number of numbers(2000)) {
    const program = drawProgram(number);
    const words = [...partsOf(program)]
      .flatMap(Object.entries)
      .filter(([, value]) => value !== undefined)
      .flat();
    // Past the first 300, only those that bring something new are run.
    if (number > 300 && !words.some((word) => unused.has(word))) continue;
    expect((await judge(program)).violations, `npm run simulate -- --program ${number}`).toEqual([]);
    for (const word of words) unused.delete(word);
  }
  expect([...unused]).toEqual([]);
});

it('prints one construct a line', () => {
  expect(print(payment).split('\n')).toEqual([
    'workflow a',
    '  uuid',
    '  step failures=1',
    '  wait ALPHA',
    '  post',
    'script:',
    '  create a',
    '  advance ms=1000',
    '  send a ALPHA',
    '  restarts: every=1',
  ]);
});

describe('judging', () => {
  it('runs a program to its end twice, once with restarts', async () => {
    const { lines, verdict } = await traceOf(payment);
    const second = lines.indexOf('With restarts:');
    const count = (part, text) => part.filter((line) => line.includes(text)).length;
    for (const run of [lines.slice(0, second), lines.slice(second)])
      expect([count(run, 'a runs'), count(run, 'a delivers send to ledger')]).toEqual([2, 1]);
    expect(count(lines.slice(0, second), 'restarts at rest')).toBe(0);
    expect(count(lines.slice(second), 'a restarts at rest')).toBeGreaterThan(1);
    expect(verdict).toMatchObject({ violations: [], isCompared: true });
  });

  it('gives a program the same trace each time, whatever ran before', async () => {
    const traces = new Map();
    for (const number of numbers(15)) traces.set(number, await traceOf(drawProgram(number)));
    for (const number of numbers(15).toReversed())
      expect(await traceOf(drawProgram(number))).toEqual(traces.get(number));
  });

  it('finds code that does not do the same on a replay', async () => {
    const broken = await loadGenerator({
      file: 'simulation/generated/logic/workflow.ts',
      find: 'String(frame.ctx[kind]())',
      replace: 'String(frame.stage.restarter.count)',
    });
    const { violations } = await broken.judge(payment);
    expect(new Set(violations.map(({ check }) => check))).toEqual(
      new Set(['drawn values stay', 'same with restarts']),
    );
  });

  it('lets a step run again only if a restart may have lost its result', () => {
    const failed = [];
    const book = new StepBook('a', (check) => failed.push(check));
    book.begin('key', 'first');
    book.finished('key');
    book.restarted();
    book.attempt('key', 'first');
    expect(failed).toEqual([]);
    book.finished('key');
    book.idle();
    book.restarted();
    book.attempt('key', 'first');
    book.attempt('key', 'second');
    expect(failed).toEqual(['finished once', 'one key a step']);
  });

  it('tells each odd value from the others, and from what a careless copy makes of it', () => {
    const texts = Object.values(values).map((make) => describeValue(make()));
    expect(new Set(texts).size).toBe(texts.length);
    for (const name of ['buffer', 'hidden members'])
      expect(describeValue(structuredClone(values[name]()))).not.toBe(describeValue(values[name]()));
  });
});

describe('shrinking', () => {
  const hasLongGap = async ({ machines }) =>
    [...partsOf(machines)].some(({ kind, count }) => kind === 'awaits' && count > 32);

  it('leaves only what the failure needs, however deep it lay', async () => {
    let shrunk = 0;
    for (const program of numbers(100).map(drawProgram)) {
      if (program.machines[0].kind !== 'workflow' || !(await hasLongGap(program))) continue;
      const small = await shrink(program, hasLongGap);
      expect(print(small)).toMatch(/^workflow a\n {2}awaits count=(3[3-9]|4[01])\nscript:$/);
      shrunk++;
    }
    expect(shrunk).toBeGreaterThan(2);
  });

  it('changes no program that it is given, and tries only programs that can be run', async () => {
    for (const program of [2, 3, 4].map(drawProgram)) {
      const before = structuredClone(program);
      const edits = [];
      expect(await shrink(program, async (edit) => edits.push(edit) < 0)).toEqual(before);
      for (const edit of edits.filter((_, at) => at % 8 === 0)) {
        const { violations } = await judge(edit);
        expect(violations.filter(({ detail }) => /^\w*Error/.test(detail))).toEqual([]);
      }
    }
  });
});

describe('the command', () => {
  it('prints a program and its trace', async () => {
    const { stdout } = simulate('--program', '4');
    expect(stdout).toContain(print(drawProgram(4)));
    expect(stdout).toContain('With restarts:');
  });

  it('prints a failure shrunk, with the command that reproduces it, and sums up as JSON', async () => {
    const [log, error] = ['log', 'error'].map((level) =>
      vi.spyOn(console, level).mockImplementation(() => {}),
    );
    onTestFinished(() => vi.restoreAllMocks());
    const dislikesWaits = async (program) => ({
      violations: kindsOf(program).includes('wait') ? [{ check: 'no surprise', detail: 'It waits.' }] : [],
      turns: 1,
      restarts: 0,
      isCompared: true,
    });
    const generator = { drawProgram: () => payment, judge: dislikesWaits, print, shrink };
    expect(await runPrograms(generator, { from: 7, count: 2, broken: 'some-fault', json: true })).toBe(false);
    expect(error.mock.calls.join('\n').split('\n')).toEqual([
      'Program 7 fails "no surprise": It waits.',
      '  | workflow a',
      '  |   wait ALPHA',
      '  | script:',
      '  npm run simulate -- --program 7 --break some-fault',
    ]);
    expect(JSON.parse(log.mock.lastCall[0])).toMatchObject({
      failed: 2,
      failedChecks: { 'no surprise': { programs: 2, first: 7 } },
    });
  });

  it.each([
    [['--programs', '0'], /--programs takes a whole number/],
    [['--program', '1', '--from', '2'], /--program runs one program/],
    [['--programs', '1', '--seeds', '2'], /either seeds or programs/],
  ])('refuses %j', (options, message) => {
    expect(simulate(...options)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
  });
});
