import { BrokerError } from './errors.ts';
import { checkShortString, type HttpApi } from './http-api.ts';
import { bind, exchangeBody, queueBody } from './resources.ts';
import { assertTopology, type Topology } from './topology.ts';

/**
 * Declares as much of a topology as the broker allows, and gives its refusals. What exists with other arguments
 * stays as it is, and so does what the login may not configure. It throws a transient failure, or a bad login.
 */
export async function declareWhatIsAllowed(api: HttpApi, topology: Topology): Promise<BrokerError[]> {
  const refusals: BrokerError[] = [];

  async function attempt(declaration: Promise<unknown>): Promise<void> {
    try {
      await declaration;
    } catch (error) {
      if (!(error instanceof BrokerError && error.code)) throw error;
      // A wrong password is answered as a missing permission is. Any valid login may list its vhost's exchanges.
      if (error.code === 403 && !refusals.some(({ code }) => code === 403))
        await api({
          method: 'GET',
          path: ['exchanges'],
          query: { page: '1', page_size: '1', disable_stats: 'true' },
        });
      refusals.push(error);
    }
  }

  const put = (kind: string, name: string, body: object): Promise<void> =>
    attempt(api({ method: 'PUT', path: [kind, checkShortString('A name in the topology', name)], body }));

  await assertTopology(
    {
      assertExchange: (exchange, type, options) => put('exchanges', exchange, exchangeBody(type, options)),
      assertQueue: (queue, options) => put('queues', queue, queueBody(options)),
      bindQueue: (destination, source, pattern) =>
        attempt(
          bind(api, {
            kind: 'q',
            destination,
            source,
            pattern: checkShortString('pattern', pattern),
            arguments: {},
          }),
        ),
    },
    topology,
  );
  return refusals;
}
