// Routes are newer than the oldest XState of the peer range, so vitest.config.ts leaves this file out there.
import { expect, it } from 'vitest';
import { createMachine } from 'xstate';
import { bothWays } from './both-ways.ts';

const wizard = createMachine({
  initial: 'start',
  states: {
    start: {},
    form: { initial: 'name', states: { name: {}, address: { id: 'address', route: {} } } },
    locked: { id: 'locked', route: { guard: () => false } },
    hidden: { id: 'hidden' },
  },
});

bothWays('a machine with routes', ({ begin }) => {
  it("takes a caller's xstate.route", async () => {
    const { send, view } = await begin(wizard);
    await send({ type: 'xstate.route', to: '#address' });
    expect((await view()).value).toEqual({ form: 'address' });
  });

  it.each([
    [{ type: 'xstate.route', to: '#locked' }, 'event_not_accepted'],
    [{ type: 'xstate.route', to: '#hidden' }, 'event_not_accepted'],
    [{ type: 'xstate.stop' }, 'reserved_event_type'],
  ])('refuses %j', async (event, code) => {
    const { send, view } = await begin(wizard);
    await expect(send(event)).rejects.toMatchObject({ code });
    expect(await view()).toMatchObject({ value: 'start', seq: 1 });
  });
});
