import { expect, it } from 'vitest';
import { assign, createMachine } from 'xstate';
import { InstanceRunner } from '../../src/engine/instance-runner.ts';
import { MemoryStore } from '../../src/testing/memory-store.ts';

it('lets others in between the rounds of a timer that is shorter than its own turn', async () => {
  let now = 0;
  let alarmAt;
  const slowTick = assign({ ticks: ({ context }) => ((now += 5), context.ticks + 1) });
  const machine = createMachine({
    context: { ticks: 0 },
    initial: 'ticking',
    states: {
      ticking: {
        // The guard only ends the loop if the engine does not.
        after: {
          2: {
            guard: ({ context }) => context.ticks < 100,
            target: 'ticking',
            reenter: true,
            actions: slowTick,
          },
        },
      },
    },
  });
  const instance = new InstanceRunner(
    machine,
    {},
    {
      id: 'one',
      env: {},
      store: new MemoryStore(),
      machineName: () => 'ticker',
      now: () => now,
      secret: () => 'secret',
      setAlarm: (at) => (alarmAt = at),
      background: () => {},
    },
  );
  await instance.execute({ type: 'create' });
  for (const ticks of [1, 2, 3]) {
    expect(alarmAt).toBeGreaterThan(now);
    now = alarmAt;
    await instance.alarm();
    expect(instance.view.context).toEqual({ ticks });
  }
});
