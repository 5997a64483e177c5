import { type Client, createClient } from 'durachart/client';
import { useMemo, useState } from 'preact/hooks';

/** What the shop reads of the public routes' answers. */
export interface Item {
  id: string;
  name: string;
  size: string;
  quantity: number;
}

export interface Order {
  orderId: string;
  currentState: string | Record<string, string>;
  status: string;
  message: string;
  items: Item[];
  nextEvents: string[];
  seq: number;
}

export interface Ticket {
  orderId: string;
  attempt: number;
  items: Item[];
  address?: string;
}

export function useClient(token: string | undefined): Client {
  return useMemo(() => createClient({ url: '/', token }), [token]);
}

export function itemText({ quantity, name, size }: Item): string {
  return `${quantity} × ${name}, ${size}`;
}

export function shortId(orderId: string): string {
  return `#${orderId.slice(0, 6)}`;
}

export interface Action {
  run(work: () => Promise<unknown>): Promise<void>;
  busy: boolean;
  error: string | undefined;
}

/** Runs what a button asks for, and keeps its refusal to show. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ busy: false, error: undefined });
  async function run(work: () => Promise<unknown>): Promise<void> {
    setState({ busy: true, error: undefined });
    const error = await work().then(
      () => undefined,
      ({ message }: Error) => message,
    );
    setState({ busy: false, error });
  }
  return { ...state, run };
}
