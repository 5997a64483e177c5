import { createWorker, durableMachine, fromWorkflow, receiveEvents } from 'durachart';
import { amqpConsumer } from 'durachart/consumer';
import { knowingItsJurisdiction } from './jurisdictions.ts';

export const callbackIds = new Map();

/** Does the operations in its input in turn, and gives their results. */
const flow = fromWorkflow(async ({ ctx, input = [] }) => {
  const results = [];
  for (const [operation, target] of input) {
    if (operation === 'wait') results.push((await ctx.waitForEvent('wait', 'GO')).type);
    else if (operation === 'send') await ctx.send('send', target, { type: 'GO' });
    else if (operation === 'callback')
      results.push(await ctx.waitForCallback('ask', ({ id }) => void callbackIds.set(target, id)));
    else results.push(await ctx[operation](operation, target));
  }
  return results;
});

export class Flow extends knowingItsJurisdiction(durableMachine(flow)) {}
export class OtherFlow extends Flow {}
export class EuropeanFlow extends Flow {}
export class TwiceListedFlow extends Flow {}

const consumer = amqpConsumer({ binding: 'CONSUMER', queues: (env) => env.QUEUES ?? [] });
export class Consumer extends knowingItsJurisdiction(consumer.DurableObject) {}

export default createWorker({
  machines: {
    first: 'PLAIN',
    other: { binding: 'OTHER', locationHint: 'oc' },
    european: { binding: 'EUROPE', jurisdiction: 'eu', locationHint: 'weur' },
    here: { binding: 'TWICE', jurisdiction: 'eu' },
    there: { binding: 'TWICE', jurisdiction: 'us' },
  },
  events: receiveEvents({ routes: { european: ['GO'] }, consumer }),
});
