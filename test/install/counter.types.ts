import { setup } from 'xstate';

export const counter = setup({
  types: { context: {} as { count: number }, events: {} as { type: 'ADD'; by: number } },
}).createMachine({ context: { count: 0 } });
