// Compiled against the installed package with a browser's types, and without Cloudflare's.
import { createClient } from 'durachart/client';
import type { counter } from './counter.types.ts';

const client = createClient<{ counter: typeof counter }>({ url: 'https://example.com', token: 'token' });
const { context } = await client.instance('counter', 'a').send({ type: 'ADD', by: 1 });
context.count satisfies number;
// @ts-expect-error: it is a number
context.count satisfies string;
// @ts-expect-error: no such event
await client.instance('counter', 'a').send({ type: 'SUBTRACT' });
// @ts-expect-error: no such machine
client.instance('other', 'a');
