import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { useMemory } from './memory.ts';
import { Problem } from './problem.tsx';
import { itemText, shortId, type Ticket, useAction, useClient } from './service.ts';

interface Page {
  tickets: Ticket[];
  next: number | null;
}

const REFRESH_MS = 1000;
const MOST_TICKETS = 20;

/** `seq` is that of the visitor's own order, whose changes are a reason to look at once. */
export function Board({
  service,
  title,
  seq,
}: {
  service: string;
  title: string;
  seq: number | undefined;
}): VNode {
  const { staff, order } = useMemory();
  const client = useClient(staff);
  const { run, busy, error } = useAction();
  const [{ page, fault }, setList] = useState<{ page?: Page; fault?: string }>({});

  useEffect(() => {
    if (!staff || busy) return;
    const left = new AbortController();
    const options = { query: { limit: MOST_TICKETS }, signal: left.signal };
    let timer = setTimeout(refresh);
    async function refresh(): Promise<void> {
      try {
        if (!document.hidden) setList({ page: await client.request('GET', `/${service}/tickets`, options) });
      } catch (refusal) {
        if (!left.signal.aborted) setList({ fault: (refusal as Error).message });
      }
      if (!left.signal.aborted) timer = setTimeout(refresh, REFRESH_MS);
    }
    return () => {
      left.abort();
      clearTimeout(timer);
    };
  }, [client, busy, seq]);

  const close = (orderId: string, action: string): Promise<void> =>
    run(() => client.request('POST', `/${service}/tickets/${encodeURIComponent(orderId)}/${action}`));

  return (
    <section class="panel board" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <small>for staff</small>
      </header>
      <Problem text={fault ?? error} />
      {!fault && !page?.tickets.length && (
        <p class="empty">
          {!staff ? 'Sign in with the staff token to see tickets.' : page ? 'No open tickets.' : 'Loading…'}
        </p>
      )}
      <ul>
        {page?.tickets.map(({ orderId, items, address, attempt }) => (
          <li key={orderId} class="ticket">
            <div>
              <small>
                {shortId(orderId)}
                {orderId === order?.orderId && ' · your order'}
                {attempt > 1 && ` · attempt ${attempt}`}
              </small>
              {items.map((item, at) => (
                <p key={at}>{itemText(item)}</p>
              ))}
              {address && <small>to {address}</small>}
            </div>
            <div class="row">
              <button class="good" disabled={busy} onClick={() => close(orderId, 'complete')}>
                Done
              </button>
              <button disabled={busy} onClick={() => close(orderId, 'fail')}>
                Failed
              </button>
            </div>
          </li>
        ))}
      </ul>
      {!!page?.next && <small>More tickets wait behind these.</small>}
    </section>
  );
}
