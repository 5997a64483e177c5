// The order as a Cloudflare Workflow: a wait with a timeout for each event.
import { WorkflowEntrypoint, type WorkflowEvent, type WorkflowStep } from 'cloudflare:workers';
import { instanceOf } from './instance-path.ts';

export class Order extends WorkflowEntrypoint {
  override async run(_event: WorkflowEvent<unknown>, step: WorkflowStep): Promise<{ items: string[] }> {
    const timeout = '30 minutes';
    const added = await step.waitForEvent<{ pizza: string }>('ADD', { type: 'ADD', timeout });
    for (const type of ['CONFIRM', 'READY', 'DELIVERED']) await step.waitForEvent(type, { type, timeout });
    return { items: [added.payload.pizza] };
  }
}

export default {
  async fetch(request: Request, env: { ORDER: Workflow }): Promise<Response> {
    const { id } = instanceOf(request);
    if (request.method === 'PUT') return Response.json({ id: (await env.ORDER.create({ id })).id });
    const instance = await env.ORDER.get(id);
    if (request.method === 'GET') return Response.json(await instance.status());
    const payload = await request.json<{ type: string }>();
    await instance.sendEvent({ type: payload.type, payload });
    return Response.json({ id });
  },
};
