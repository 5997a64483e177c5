// The outside system that the generated workflows' steps call. It is an R2 binding, since a node reaches no private
// address, and R2 writes to the bucket without passing through any Durable Object.
import { env } from 'cloudflare:workers';
import type { Route } from 'durachart';
import type { Report, ReportPage } from '../cluster/report.ts';

const witness: R2Bucket = Reflect.get(env, 'WITNESS');

export async function tell(report: Report): Promise<void> {
  await witness.put(crypto.randomUUID(), JSON.stringify(report));
}

export const witnessRoute: Route<unknown> = {
  name: 'witness',
  method: 'GET',
  path: '/witness',
  tokens: ['ADMIN_TOKEN'],
  async handle({ request }) {
    const cursor = new URL(request.url).searchParams.get('cursor') || undefined;
    const listed = await witness.list({ cursor, limit: 100 });
    const page: ReportPage = { reports: [], next: listed.truncated ? listed.cursor : null };
    for (const { key } of listed.objects) {
      const object = await witness.get(key);
      page.reports.push(object ? await object.json() : { complaint: `The witness has lost ${key}.` });
    }
    return Response.json(page);
  },
};
