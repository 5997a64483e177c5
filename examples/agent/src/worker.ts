import { createWorker, durableMachine } from 'durachart';
import { subagent } from './agents.ts';
import { conversationMachine, conversationOptions } from './conversation.ts';

export class Conversation extends durableMachine(conversationMachine, conversationOptions) {}
export class Subagent extends durableMachine(subagent) {}

export default createWorker({ machines: { conversation: 'CONVERSATION', subagent: 'SUBAGENT' } });
