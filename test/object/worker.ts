import { createWorker, durableMachine } from 'durachart';
import { createMachine } from 'xstate';

/** The class that each id runs. A test deploys by replacing it and restarting the object. */
export const deployed = new Map();

export class AnyMachine extends durableMachine(createMachine({})) {
  constructor(state, env) {
    super(state, env);
    const Deployed = deployed.get(state.id.name);
    if (Deployed) return new Deployed(state, env);
  }
}

export default createWorker({ machines: { any: 'ANY' } });
