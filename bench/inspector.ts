import { once } from 'node:events';
import type { RunningWorker } from './start-worker.ts';

export interface Inspector {
  call<T>(method: string, params?: object): Promise<T>;
  /** The size of all that is reachable in the isolate, from a heap snapshot, which collects garbage first. */
  liveBytes(): Promise<number>;
  close(): void;
}

interface Message {
  id?: number;
  method?: string;
  params?: { chunk?: string };
  result?: unknown;
  error?: { message: string };
}

interface HeapSnapshot {
  snapshot: { meta: { node_fields: string[] } };
  nodes: number[];
}

const ANSWER_MS = 120_000;

export async function openInspector({ inspectorPort }: RunningWorker): Promise<Inspector> {
  const socket = new WebSocket(`ws://127.0.0.1:${inspectorPort}/core:user:worker`);
  await once(socket, 'open', { signal: AbortSignal.timeout(ANSWER_MS) });
  const answers = new EventTarget();
  let chunks: string[] = [];
  let lastId = 0;
  socket.addEventListener('message', ({ data }) => {
    const message = JSON.parse(data as string) as Message;
    if (message.method === 'HeapProfiler.addHeapSnapshotChunk') chunks.push(message.params!.chunk!);
    else if (message.id) answers.dispatchEvent(new CustomEvent(String(message.id), { detail: message }));
  });

  async function call<T>(method: string, params = {}): Promise<T> {
    socket.send(JSON.stringify({ id: ++lastId, method, params }));
    const [event] = await once(answers, String(lastId), { signal: AbortSignal.timeout(ANSWER_MS) });
    const { result, error } = (event as CustomEvent<Message>).detail;
    if (error) throw new Error(`The inspector refused ${method}: ${error.message}`);
    return result as T;
  }

  async function liveBytes(): Promise<number> {
    chunks = [];
    await call('HeapProfiler.takeHeapSnapshot');
    const { snapshot, nodes } = JSON.parse(chunks.join('')) as HeapSnapshot;
    const fields = snapshot.meta.node_fields;
    let bytes = 0;
    for (let at = fields.indexOf('self_size'); at < nodes.length; at += fields.length) bytes += nodes[at]!;
    return bytes;
  }

  return { call, liveBytes, close: () => socket.close() };
}
