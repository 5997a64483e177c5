import { fromTransport, TerminalError } from 'durachart';
import { createTestKit } from 'durachart/testing';
import { expect, it } from 'vitest';
import { createMachine } from 'xstate';

async function run(input, publish) {
  const lines = [];
  const logic = createMachine({ invoke: { src: fromTransport(() => ({ publish })), input } });
  const options = { log: { logger: (line) => lines.push(line) } };
  const kit = createTestKit({ machines: { order: { logic, options } } });
  const order = kit.instance('order', 'o1');
  await order.create();
  await kit.advance(60_000);
  return { lines, view: await order.get() };
}

it('publishes correlationId and replyTo as attributes, and adds neither by itself', async () => {
  const events = [];
  const publish = async (event) => void events.push(event);
  await run({ type: 'MAKE', correlationId: 'c1', replyTo: 'replies' }, publish);
  await run({ type: 'MAKE' }, publish);
  expect(events[0]).toMatchObject({ subject: 'o1', correlationid: 'c1', replyto: 'replies' });
  expect(Object.keys(events[1]).sort()).toEqual(['id', 'source', 'specversion', 'subject', 'time', 'type']);
});

it.each(['', 7, 'é'.repeat(128)])(
  'refuses a correlationId that a broker could not carry (%#)',
  async (id) => {
    const { view } = await run({ type: 'MAKE', correlationId: id }, () => expect.unreachable());
    expect(view.error).toMatchObject({
      name: 'TerminalError',
      message: expect.stringContaining('correlationId must'),
    });
  },
);

it('logs why each attempt failed, and not the data', async () => {
  const errors = [new Error('The queue is full.'), new TerminalError('403 ACCESS_REFUSED')];
  const { lines } = await run({ type: 'MAKE', data: 'private' }, () => Promise.reject(errors.shift()));
  expect(lines.filter(({ type }) => type === 'MAKE')).toMatchObject([
    { level: 'warn', attempt: 1, error: 'The queue is full.' },
    { level: 'error', attempt: 2, error: '403 ACCESS_REFUSED' },
  ]);
  expect(JSON.stringify(lines)).not.toContain('private');
});
