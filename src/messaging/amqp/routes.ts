import { isRecord } from '../../core/is-record.ts';
import { BrokerError } from './errors.ts';
import type { HttpApi } from './http-api.ts';

/** In a pattern, `*` stands for one word and `#` for any number of them. */
export function matchesTopic(pattern: string, routingKey: string): boolean {
  const words = routingKey === '' ? [] : routingKey.split('.');
  // By count: whether the pattern so far can stand for that many of the words.
  let covers = [true, ...words.map(() => false)];
  for (const part of pattern === '' ? [] : pattern.split('.')) {
    const before = covers;
    covers = before.map((_, count) =>
      part === '#'
        ? before.slice(0, count + 1).includes(true)
        : before[count - 1] === true && (part === '*' || part === words[count - 1]),
    );
  }
  return covers[words.length] === true;
}

function matches(exchangeType: unknown, pattern: unknown, routingKey: string): boolean {
  if (exchangeType === 'topic') return matchesTopic(String(pattern), routingKey);
  return exchangeType === 'fanout' || (exchangeType === 'direct' && pattern === routingKey);
}

async function lookForQueue(api: HttpApi, exchange: string, routingKey: string): Promise<boolean> {
  const query = { disable_stats: 'true' };
  if (exchange === '') {
    const queue = await api({ method: 'GET', path: ['queues', routingKey], query });
    return isRecord(queue) && queue.name === routingKey;
  }
  const bindings = await api({ method: 'GET', path: ['exchanges', exchange, 'bindings', 'source'] });
  if (!Array.isArray(bindings) || bindings.length === 0) return false;
  const facts = await api({ method: 'GET', path: ['exchanges', exchange], query });
  const type = isRecord(facts) ? facts.type : undefined;
  return bindings
    .filter(isRecord)
    .some(
      (binding) => binding.destination_type === 'queue' && matches(type, binding.routing_key, routingKey),
    );
}

/** Whether the broker shows a queue that is bound directly to the exchange for this key. False if it refuses to say. */
export async function hasQueueFor(api: HttpApi, exchange: string, routingKey: string): Promise<boolean> {
  try {
    return await lookForQueue(api, exchange, routingKey);
  } catch (error) {
    if (error instanceof BrokerError && error.code) return false;
    throw error;
  }
}
