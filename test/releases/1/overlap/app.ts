// One application, which is built on release 1 and on this release, and deployed as the Workers "west" and "east".
import { createWorker, durableMachine, fromWorkflow, receiveEvents } from 'durachart';
import { assign, createMachine } from 'xstate';

/** The build says whether this is the later deploy, and how far its clock is ahead. */
declare const IS_NEW: boolean;
declare const AHEAD_MS: number;

const realNow = Date.now;
Date.now = () => realNow() + AHEAD_MS;

const count = { actions: assign({ count: ({ context }) => context.count + 1 }) };
const door = createMachine(
  {
    context: ({ input }) => ({ count: 0, openMs: input ?? 3_600_000 }),
    initial: 'open',
    states: { open: { after: { openMs: 'shut' } }, shut: { type: 'final' } },
    on: { KNOCK: count, ...(IS_NEW && { RING: count }) },
  },
  { delays: { openMs: ({ context }) => context.openMs } },
);

/** Does the operations in its input in turn, and gives their results. */
const flow = fromWorkflow(async ({ ctx, input = [] }) => {
  const results = [];
  for (const [operation, target, type] of input) {
    if (operation === 'send') await ctx.send('send', target, { type });
    else if (operation === 'callback') results.push(await ctx.waitForCallback('ask', () => {}));
    else results.push(await ctx[operation](operation, target).catch(({ name }) => name));
  }
  return results;
});

const withRing = (logic) =>
  class extends durableMachine(logic) {
    #rung;

    /** Brings the alarm forward and waits for it. Says whether one was set before, and after. It wakes nothing. */
    async ring() {
      const isSet = async () => (await this.ctx.storage.getAlarm()) !== null;
      if (!(await isSet())) return { before: false };
      await new Promise((resolve) => {
        this.#rung = resolve;
        this.ctx.storage.setAlarm(realNow());
      });
      return { before: true, after: await isSet() };
    }

    async alarm() {
      await super.alarm();
      this.#rung?.();
    }
  };

export class Door extends withRing(door) {}
export class Flow extends withRing(flow) {}

const doorRoute = (side) => ({
  types: ['KNOCK', ...(IS_NEW ? ['RING'] : [])],
  id: ({ source, subject }) => (source === side ? subject : undefined),
  ...(IS_NEW && { holdMs: 86_400_000 }),
});

export default createWorker({
  machines: { westDoor: 'WESTDOOR', westFlow: 'WESTFLOW', eastDoor: 'EASTDOOR', eastFlow: 'EASTFLOW' },
  events: receiveEvents({ routes: { westDoor: doorRoute('west'), eastDoor: doorRoute('east') } }),
  routes: [
    {
      name: 'ring',
      method: 'POST',
      path: '/ring/:machine/:id',
      handle: async ({ env, params }) => ({
        ...(await env[params.machine.toUpperCase()].getByName(params.id).ring()),
      }),
    },
  ],
});
