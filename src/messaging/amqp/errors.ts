/** The broker refused a call, or did not answer it. */
export class BrokerError extends Error {
  override name = 'BrokerError';
  /** AMQP's reply code, such as 404, if the same call would be refused again. A transient failure has none. */
  readonly code: number | undefined;

  constructor(message: string, code?: number) {
    super(message);
    this.code = code;
  }
}

/** The broker routed a message nowhere although a queue is bound for it. That is how LavinMQ reports a full queue. */
export class NotTakenError extends BrokerError {
  constructor(exchange: string, routingKey: string) {
    super(
      `A queue is bound to the exchange "${exchange}" for "${routingKey}", and did not take the message. It may be full.`,
    );
  }
}

/** As in amqplib: a call on a channel or connection that is closed. */
export function closedError(what: 'Channel' | 'Connection'): Error {
  return Object.assign(new Error(`${what} closed`), { name: 'IllegalOperationError' });
}

export function needsRelay(what: string): Error {
  return new Error(
    `${what} needs an AMQP connection: over HTTP a message cannot be held until it is acknowledged. Run ` +
      '"durachart relay", which consumes a queue and posts each message to /event, or use a webhook of the broker.',
  );
}
