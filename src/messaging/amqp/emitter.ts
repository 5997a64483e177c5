type Listener = (...values: never[]) => unknown;

/** The part of Node's `EventEmitter` that amqplib's users need, without `node:events`. */
export class Emitter<TEvents extends Record<string, Listener>> {
  #listeners: { event: keyof TEvents; listener: Listener; once: boolean }[] = [];

  on<T extends keyof TEvents>(event: T, listener: TEvents[T]): this {
    this.#listeners.push({ event, listener, once: false });
    return this;
  }

  once<T extends keyof TEvents>(event: T, listener: TEvents[T]): this {
    this.#listeners.push({ event, listener, once: true });
    return this;
  }

  off<T extends keyof TEvents>(event: T, listener: TEvents[T]): this {
    const at = this.#listeners.findLastIndex((each) => each.event === event && each.listener === listener);
    if (at >= 0) this.#listeners.splice(at, 1);
    return this;
  }

  addListener<T extends keyof TEvents>(event: T, listener: TEvents[T]): this {
    return this.on(event, listener);
  }

  removeListener<T extends keyof TEvents>(event: T, listener: TEvents[T]): this {
    return this.off(event, listener);
  }

  removeAllListeners(event?: keyof TEvents): this {
    this.#listeners = this.#listeners.filter((each) => event !== undefined && each.event !== event);
    return this;
  }

  /** Returns whether anything listened. */
  emit<T extends keyof TEvents>(event: T, ...values: Parameters<TEvents[T]>): boolean {
    const called = this.#listeners.filter((each) => each.event === event);
    this.#listeners = this.#listeners.filter((each) => !(each.once && each.event === event));
    for (const { listener } of called) listener.apply(this, values as never[]);
    return called.length > 0;
  }
}
