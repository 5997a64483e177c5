// Compiled against the installed package. A type that had decayed to `any` would leave an expected error unmet.
import { durableMachine, getInstance, type MachineClass } from 'durachart';
import { brokerTransport } from 'durachart/amqp';
import { serveConsole } from 'durachart/console';
import { amqpConsumer } from 'durachart/consumer';
import { createTestKit } from 'durachart/testing';
import { skipTime } from 'durachart/testing/workerd';
import { counter } from './counter.types.ts';

class Counter extends durableMachine(counter) {}
Counter satisfies MachineClass<typeof counter>;
declare const env: { COUNTER: DurableObjectNamespace<Counter> };

const instance = getInstance(env.COUNTER, 'a');
const { context } = await instance.send({ type: 'ADD', by: 1 });
context.count satisfies number;
// @ts-expect-error: it is a number
context.count satisfies string;
// @ts-expect-error: no such event
await instance.send({ type: 'SUBTRACT' });
// @ts-expect-error: the event lacks a member
await instance.send({ type: 'ADD' });

const tested = createTestKit({ machines: { counter: Counter } }).instance('counter', 'a');
await tested.send({ type: 'ADD', by: 1 });
// @ts-expect-error: no such event
await tested.send({ type: 'SUBTRACT' });

await skipTime(env.COUNTER, 'a', 1);
// @ts-expect-error: it takes milliseconds
await skipTime(env.COUNTER, 'a', '1 day');
// @ts-expect-error: it needs a URL and a topology
brokerTransport();
class Consumer extends amqpConsumer({ binding: 'CONSUMER', queues: ['orders'] }).DurableObject {}
// @ts-expect-error: it has no such method
void Consumer.prototype.send;
// @ts-expect-error: it is a function
serveConsole satisfies string;
