// The floor: one RPC call to a bare Durable Object, which makes one storage write. No auth, machine or timer.
import { DurableObject } from 'cloudflare:workers';
import { instanceOf } from './instance-path.ts';

export class Floor extends DurableObject {
  #writes = this.stored();

  write(body: string): number {
    this.ctx.storage.kv.put('last', { writes: ++this.#writes, body });
    return this.#writes;
  }

  stored(): number {
    return this.ctx.storage.kv.get<{ writes: number }>('last')?.writes ?? 0;
  }
}

export default {
  async fetch(request: Request, env: { FLOOR: DurableObjectNamespace<Floor> }): Promise<Response> {
    const stub = env.FLOOR.getByName(instanceOf(request).id);
    const writes = request.method === 'GET' ? await stub.stored() : await stub.write(await request.text());
    return Response.json({ writes });
  },
};
