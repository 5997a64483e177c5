// The same machines as Restate virtual objects. XState comes from the checkout, so that all subjects run one version.
import { createServer } from 'node:http2';
import { createEndpointHandler } from '@restatedev/restate-sdk';
import { xstate } from '@restatedev/xstate';
import { counterMachine, orderMachine } from '../workers/machines.ts';

const services = [xstate('order', orderMachine), xstate('counter', counterMachine)];
createServer(createEndpointHandler({ services })).listen(Number(process.argv[2]), '127.0.0.1');
