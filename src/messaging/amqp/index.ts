import { connect } from './connection.ts';

export { brokerTransport, type BrokerTransportOptions } from './broker-transport.ts';
export type { Channel, GetMessage } from './channel.ts';
export type { ConfirmChannel } from './confirm-channel.ts';
export { type ChannelModel, connect } from './connection.ts';
export { BrokerError } from './errors.ts';
export { assertTopology, type Topology } from './topology.ts';

/** For `import amqp from`, as amqplib's users write. */
export default { connect };
