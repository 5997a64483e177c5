import type { AnyEventObject } from 'xstate';
import { DurachartError } from '../core/errors.ts';
import { toJson } from '../core/json.ts';
import { limits } from '../core/limits.ts';
import type { View } from '../core/view.ts';
import type { MachineOptions } from '../engine/options.ts';
import type { SocketOptions } from './call.ts';

/** What a socket has been sent since the object woke. */
interface Sent {
  options: SocketOptions;
  /** The `seq` and status of its last view. */
  version?: string;
  unacknowledgedBytes: number;
  /** When the platform last answered its `ping`, as far as has been counted. */
  pingedAt?: number;
}

/** Codes that report what happened to a connection. They may not be sent. */
const UNSENDABLE_CODES = [1005, 1006, 1015];

export function closeSocket(socket: WebSocket, code: number, reason?: string): void {
  try {
    socket.close(UNSENDABLE_CODES.includes(code) ? 1000 : code, reason);
  } catch {
    // It is closed already.
  }
}

/** An instance's subscribers. Their sockets hibernate with the object. */
export class Sockets {
  readonly #state: DurableObjectState;
  readonly #views: NonNullable<MachineOptions['socketViews']>;
  readonly #sent = new WeakMap<WebSocket, Sent>();
  /** False once it is known that there are none, which spares each commit the look. */
  #any = true;

  constructor(state: DurableObjectState, views: MachineOptions['socketViews'] = {}) {
    this.#state = state;
    this.#views = views;
  }

  accept(options: SocketOptions, view: View): Response {
    if (options.view !== undefined && !Object.hasOwn(this.#views, options.view)) {
      throw new DurachartError('not_configured', `The machine's socketViews has no "${options.view}".`);
    }
    if (this.#state.getWebSockets().length >= limits.sockets) {
      throw new DurachartError(
        'limit_reached',
        `An instance may have ${limits.sockets} subscribers. Close some, or fan out from one.`,
      );
    }
    const { 0: client, 1: server } = new WebSocketPair();
    this.#state.acceptWebSocket(server);
    // The platform answers these itself, so a subscriber's pings let the object hibernate.
    this.#state.setWebSocketAutoResponse(new WebSocketRequestResponsePair('ping', 'pong'));
    server.serializeAttachment(options);
    this.#any = true;
    this.#update(server, view, [], new Map());
    return new Response(null, { status: 101, webSocket: client });
  }

  /** `currentView` gives nothing once the instance is deleted. */
  broadcast(currentView: () => View | undefined, emitted: AnyEventObject[]): void {
    const sockets = this.#any ? this.#state.getWebSockets() : [];
    this.#any = sockets.length > 0;
    const view = this.#any ? currentView() : undefined;
    const texts = new Map<string | undefined, string>();
    for (const socket of sockets) {
      if (view) this.#update(socket, view, emitted, texts);
      else closeSocket(socket, 1000, 'The instance was deleted.');
    }
  }

  acknowledge(socket: WebSocket): void {
    const sent = this.#sent.get(socket);
    if (sent) sent.unacknowledgedBytes = 0;
  }

  #update(
    socket: WebSocket,
    view: View,
    emitted: AnyEventObject[],
    texts: Map<string | undefined, string>,
  ): void {
    try {
      const sent = this.#sent.get(socket) ?? {
        options: socket.deserializeAttachment() as SocketOptions,
        unacknowledgedBytes: 0,
      };
      this.#sent.set(socket, sent);
      const pingedAt = this.#state.getWebSocketAutoResponseTimestamp(socket)?.getTime();
      if (pingedAt !== sent.pingedAt) Object.assign(sent, { pingedAt, unacknowledgedBytes: 0 });
      // The platform does not say how much a socket has queued, so the bound is on what it has not acknowledged.
      if (sent.unacknowledgedBytes > limits.unacknowledgedBytes) {
        return closeSocket(
          socket,
          1013,
          'Too much was sent with no reply. Reconnect, and send any message now and then.',
        );
      }
      const name = sent.options.view;
      if (!texts.has(name))
        texts.set(name, toJson(name === undefined ? view : this.#views[name]!(view as View<never, never>)));
      const version = `${view.seq} ${view.status}`;
      const messages = sent.version === version ? [] : [texts.get(name)!];
      sent.version = version;
      if (sent.options.emitted) messages.push(...emitted.map((event) => toJson({ emitted: event })));
      for (const message of messages) {
        socket.send(message);
        sent.unacknowledgedBytes += message.length;
      }
    } catch {
      closeSocket(socket, 1011, 'The view could not be sent.');
    }
  }
}
