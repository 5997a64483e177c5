// The order service, unchanged, with a count of all that Cloudflare bills by the unit.
import service, * as classes from '../../src/pizza/worker.ts';
import { meterWrites } from './meter.ts';

type Env = Record<string, unknown>;
type ObjectClass = new (state: DurableObjectState, env: never) => object;
type Method = (...values: unknown[]) => unknown;

const COUNTS = {
  requests: 0,
  alarms: 0,
  sqlRows: 0,
  alarmRows: 0,
  queueWrites: 0,
  queueReads: 0,
  queueDeletes: 0,
  d1Queries: 0,
  d1RowsWritten: 0,
  storedBytes: 0,
};
export type Usage = typeof COUNTS;

/** By `BINDING/name`. Locally, the Worker and all its objects share one isolate, and so this map. */
const usages = new Map<string, Usage>();

function usageOf(name: string): Usage {
  if (!usages.has(name)) usages.set(name, { ...COUNTS });
  return usages.get(name)!;
}

/** The index writes through `all` alone. Its other calls set up the schema, once. */
function meterIndex(database: D1Database, usage: Usage): object {
  const metered = (statement: D1PreparedStatement): D1PreparedStatement => {
    const [bind, all] = [statement.bind.bind(statement), statement.all.bind(statement)];
    return Object.assign(statement, {
      bind: (...values: unknown[]) => metered(bind(...values)),
      async all() {
        const result = await all();
        usage.d1Queries++;
        usage.d1RowsWritten += result.meta.rows_written;
        return result;
      },
    });
  };
  return { prepare: (sql: string) => metered(database.prepare(sql)), batch: database.batch.bind(database) };
}

function meterEnv(env: Env, usage: Usage): Env {
  const metered: Env = { ...env, INDEX: meterIndex(env.INDEX as D1Database, usage) };
  for (const name of ['ORDERS_QUEUE', 'KITCHEN_QUEUE', 'DELIVERY_QUEUE']) {
    metered[name] = {
      send(body: unknown, options?: QueueSendOptions) {
        usage.queueWrites++;
        return (env[name] as Queue).send(body, options);
      },
    };
  }
  return metered;
}

function meterClass(binding: string, Base: ObjectClass): ObjectClass {
  const usageByObject = new WeakMap<object, Usage>();
  class Metered extends Base {
    readonly #sql: SqlStorage;

    constructor(state: DurableObjectState, env: Env) {
      const usage = usageOf(`${binding}/${state.id.name}`);
      meterWrites(state.storage, usage);
      super(state, meterEnv(env, usage) as never);
      usageByObject.set(this, usage);
      this.#sql = state.storage.sql;
    }

    storedBytes(): number {
      return this.#sql.databaseSize;
    }
  }
  // A method that another calls directly is no request.
  let depth = 0;
  for (const name of ['command', 'parked', 'fetch', 'alarm', 'post', 'remove', 'list', 'claim']) {
    const original = (Base.prototype as Record<string, Method>)[name];
    if (!original) continue;
    Object.assign(Metered.prototype, {
      [name](this: object, ...values: unknown[]) {
        if (depth++ === 0) usageByObject.get(this)![name === 'alarm' ? 'alarms' : 'requests']++;
        try {
          return original.apply(this, values);
        } finally {
          depth--;
        }
      },
    });
  }
  return Metered;
}

export const Order = meterClass('ORDER', classes.Order);
export const Reminder = meterClass('REMINDER', classes.Reminder);
export const KitchenTicket = meterClass('KITCHEN', classes.KitchenTicket);
export const DeliveryTicket = meterClass('DELIVERY', classes.DeliveryTicket);
export const TicketBoard = meterClass('TICKET_BOARD', classes.TicketBoard);
export const { Consumer } = classes;

async function withStoredBytes(env: Env): Promise<void> {
  for (const [key, usage] of usages) {
    const [binding, name] = key.split('/');
    if (name === undefined) continue;
    const stub = (env[binding!] as DurableObjectNamespace).getByName(name);
    usage.storedBytes = await (stub as unknown as { storedBytes(): Promise<number> }).storedBytes();
  }
}

export default {
  async fetch(request: Request, env: Env, context: ExecutionContext): Promise<Response> {
    if (new URL(request.url).pathname === '/usage') {
      await withStoredBytes(env);
      return Response.json(Object.fromEntries(usages));
    }
    usageOf('Worker').requests++;
    return service.fetch(request, env as never, context);
  },

  async queue(batch: MessageBatch, env: Env): Promise<void> {
    const usage = usageOf('Worker');
    usage.requests++;
    usage.queueReads += batch.messages.length;
    // Each message is deleted once, however often it is read.
    usage.queueDeletes += batch.messages.filter(({ attempts }) => attempts === 1).length;
    await service.queue(batch, env as never);
  },
};
