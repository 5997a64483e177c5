// What people write without a library: restore the actor, send, save. The alarm stands in for XState's timer.
import { DurableObject } from 'cloudflare:workers';
import { type AnyEventObject, type AnyStateMachine, createActor, type Snapshot } from 'xstate';
import { instanceOf } from './instance-path.ts';
import { counterMachine, orderMachine, TIMEOUT_MS } from './machines.ts';

type Saved = { machine: string; snapshot: Snapshot<unknown> & { value: string } };

const machines: Record<string, AnyStateMachine> = { order: orderMachine, counter: counterMachine };
const clock = { setTimeout: (): number => 0, clearTimeout: (): void => {} };

export class HandRolled extends DurableObject {
  send(machine: string, event?: AnyEventObject): object {
    const before = this.ctx.storage.kv.get<Saved>('saved')?.snapshot;
    const actor = createActor(machines[machine]!, { snapshot: before, clock }).start();
    if (event) actor.send(event);
    const snapshot = actor.getPersistedSnapshot() as Saved['snapshot'];
    actor.stop();
    this.ctx.storage.kv.put('saved', { machine, snapshot });
    if (snapshot.status === 'done') void this.ctx.storage.deleteAlarm();
    else if (machine === 'order' && snapshot.value !== before?.value)
      void this.ctx.storage.setAlarm(Date.now() + TIMEOUT_MS);
    return snapshot;
  }

  stored(): object | undefined {
    return this.ctx.storage.kv.get<Saved>('saved')?.snapshot;
  }

  override alarm(): void {
    const { machine, snapshot } = this.ctx.storage.kv.get<Saved>('saved')!;
    this.send(machine, { type: `xstate.after.${TIMEOUT_MS}.${machine}.${snapshot.value}` });
  }
}

export default {
  async fetch(request: Request, env: { HAND_ROLLED: DurableObjectNamespace<HandRolled> }): Promise<Response> {
    const { machine, id } = instanceOf(request);
    const stub = env.HAND_ROLLED.getByName(id);
    if (request.method === 'GET') return Response.json(await stub.stored());
    const event = request.method === 'POST' ? await request.json<AnyEventObject>() : undefined;
    return Response.json(await stub.send(machine, event));
  },
};
