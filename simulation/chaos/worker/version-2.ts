// What is rolled out. Orders have a new version and a migration, so old nodes cannot run one that a new node has run.
import { durableMachine, migration } from 'durachart';
import { orderMachine } from '../../../src/pizza/order/machine.ts';
import { orderOptions } from '../../../src/pizza/order/options.ts';

export * from './version-1.ts';
export { default } from './version-1.ts';

export class Order extends durableMachine(orderMachine, {
  ...orderOptions,
  version: '2',
  migrations: { 1: migration<typeof orderMachine, typeof orderMachine>({}) },
}) {}
