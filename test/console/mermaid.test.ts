import { readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { createMachine, fromPromise } from 'xstate';
import { toMermaid } from 'durachart/console';
import { chartToMermaid } from '../../src/console/mermaid.ts';
import { orderMachine } from '../../src/pizza/order/machine.ts';
import { HOSTILE_NAMES, playerMachine } from './machines.ts';

it("has the order machine as the README's first Mermaid block", () => {
  const block = /^```mermaid\n(.*?)^```$/ms.exec(readFileSync('README.md', 'utf8'))?.[1];
  expect(block, 'Run "npm run chart".').toBe(toMermaid(orderMachine));
});

it('draws nested, parallel, history and final states', () => {
  expect(toMermaid(playerMachine)).toMatchInlineSnapshot(`
    "stateDiagram-v2
      state "off" as s1
      state "on" as s2 {
        state "track" as s3 {
          state "stopped" as s4
          state "playing" as s5
          s5: SEEK
          state "ended" as s6
          s6 --> [*]
          state "last (history)" as s7
          [*] --> s4
          s4 --> s5: PLAY
          s5 --> s4: STOP
          s5 --> s6: after 90 min
        }
        --
        state "sound" as s8 {
          state "soft" as s9
          state "loud" as s10
          [*] --> s9
          s9 --> s10: UP
          s10 --> s9: DOWN
        }
      }
      state "any state" as s0any
      [*] --> s1
      s0any --> s1: RESET
      s1 --> s2: POWER<br>to track.last
      s1 --> s2: PARTY<br>to track.playing
      s1 --> s2: PARTY<br>to sound.loud
      s2 --> s1: POWER
    "
  `);
});

it('draws a parallel root, and a root with no states, as a state', () => {
  expect(toMermaid(createMachine({ id: 'both', type: 'parallel', states: { a: {}, b: {} } })))
    .toMatchInlineSnapshot(`
      "stateDiagram-v2
        state "both" as s0 {
          state "a" as s1
          --
          state "b" as s2
        }
      "
    `);
  expect(toMermaid(createMachine({ id: 'alone' }))).toContain('state "alone" as s0');
});

it('refuses logic that has no chart', () => {
  expect(() => toMermaid(fromPromise(async () => {}))).toThrow('has no chart');
});

it('writes any name as plain words and character codes, which read back as the name', () => {
  const property = fc.property(
    fc.string({ minLength: 1, unit: fc.constantFrom(...' _aé1#;"\n<[]:%{🍕') }),
    (name) => {
      const transitions = [{ on: 'event', name, targets: [['other key']] }];
      const state = (key, more?) => ({
        key,
        type: 'atomic',
        tags: [],
        invokes: [],
        transitions: [],
        states: [],
        ...more,
      });
      const text = chartToMermaid(
        state('root', { states: [state(name, { transitions }), state('other key')] }),
      );
      const form = /^stateDiagram-v2\n  state "(.*)" as s1\n  state "other key" as s2\n  s1 --> s2: (.*)\n$/;
      const [, title, label] = form.exec(text)!;
      for (const written of [title, label]) {
        expect(written).toMatch(/^([\p{L}\p{N} _]|#\d+;)+( \[\w+\])?$/u);
        expect(written).not.toMatch(/direction |(^| )_/);
        expect(written.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code))).toBe(name);
      }
    },
  );
  fc.assert(property, { seed: 6, examples: HOSTILE_NAMES.map((name) => [name]) });
});
