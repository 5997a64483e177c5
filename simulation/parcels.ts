import { assign, setup } from 'xstate';
import { fromStep } from '../src/core/step.ts';
import type { Address } from '../src/core/view.ts';
import type { CloudEvent } from '../src/messaging/cloud-event.ts';
import { definitionOf } from '../src/testing/machines.ts';
import { Broker } from './broker.ts';
import { releasesOf } from './operator.ts';
import type { Simulation } from './simulation.ts';
import type { Workload } from './workload.ts';

/** Each is taken in one state only, and nobody sends one a second time. */
const NEWS = ['PAID', 'PACKED', 'SHIPPED', 'DELIVERED'];
/** Longer than faults last, and than the broker's retries after them. */
const HOLD_MS = 3_600_000;
const DELAYS_MS = { pickup: 2000, patience: 15_000 };

interface Env {
  printLabel(): Promise<void>;
}

/** In the states between two messages, it takes none. */
const parcelMachine = setup({
  types: {} as { context: { taken: string[] } },
  actors: {
    printLabel: fromStep<void, unknown, Env>(({ env }) => env.printLabel(), {
      retry: { maxAttempts: Infinity },
    }),
  },
  actions: { note: assign({ taken: ({ context, event }) => [...context.taken, event.type] }) },
  delays: DELAYS_MS,
}).createMachine({
  id: 'parcel',
  context: { taken: [] },
  initial: 'unpaid',
  states: {
    unpaid: { on: { PAID: { target: 'labelling', actions: 'note' } } },
    labelling: { invoke: { src: 'printLabel', onDone: 'packing' }, after: { patience: 'packing' } },
    packing: { on: { PACKED: { target: 'packed', actions: 'note' } } },
    packed: { after: { pickup: 'collected' } },
    collected: { on: { SHIPPED: { target: 'shipped', actions: 'note' } } },
    shipped: { on: { DELIVERED: { target: 'delivered', actions: 'note' } } },
    delivered: { type: 'final' },
  },
});

const parcel = definitionOf({
  logic: parcelMachine,
  options: { defer: { PACKED: {}, SHIPPED: { ttlMs: HOLD_MS }, DELIVERED: {} } },
});

/** As an outbox does: it tries until the broker has the message, and then never again. */
async function publish({ clock }: Simulation, broker: Broker, message: CloudEvent): Promise<void> {
  for (
    let tries = 1;
    !(await broker.send(message).then(
      () => true,
      () => false,
    ));
    tries++
  )
    await clock.sleep(100 * tries);
}

function checkParcel(simulation: Simulation, address: Address): void {
  const witness = simulation.witness(address);
  const taken = witness.last ? witness.context<{ taken: string[] }>().taken : [];
  if (witness.last?.status !== 'done' || String(taken) !== String(NEWS))
    simulation.fail(
      'no message vanishes',
      `${witness.name} has taken [${taken}], and is in ${String(witness.last?.value)}.`,
    );
}

/** Messages come to a machine that defers them: in any order, doubled, late, and before it exists. */
export const parcels: Workload = {
  machines: { parcel },
  releases: releasesOf('parcel', parcel, {
    lostSource: 'printLabel',
    states: { packing: 'boxing', collected: 'inTheVan' },
  }),
  environments: [{}],
  lasting: [],
  start(simulation) {
    const { dice, world } = simulation;
    const broker = new Broker(
      simulation,
      { routes: { parcel: { types: NEWS, holdMs: HOLD_MS } } },
      { loses: false },
    );
    world.env.printLabel = () => simulation.overNetwork('label', () => {});
    Object.assign(simulation.delaysMs, DELAYS_MS);
    const instances = ['p', 'q'].slice(0, dice.pick([1, 1, 2])).map((id) => ({ machine: 'parcel', id }));
    for (const address of instances) {
      simulation.later(dice.pauseMs(), () =>
        simulation.request(address, { type: 'create', machine: 'parcel' }),
      );
      for (const type of NEWS) {
        const message = {
          specversion: '1.0',
          source: '/depot',
          id: `${type}-${address.id}`,
          type,
          subject: address.id,
        } as const;
        simulation.later(dice.pauseMs(), () => publish(simulation, broker, message));
      }
    }
    return { instances, checkAtRest: () => instances.forEach((address) => checkParcel(simulation, address)) };
  },
};
