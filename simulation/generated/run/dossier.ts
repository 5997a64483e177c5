import type { Fail } from '../checks.ts';
import type { EventType } from '../program.ts';
import { StepBook } from './step-book.ts';

/** An event of the script. Their numbers grow in the order of sending. */
export interface Numbered {
  type: EventType;
  number: number;
}

/** What one run of a workflow's function has seen, from the top. Each wake begins another. */
export interface Execution {
  /** Tells this workflow from others of the instance, and from those of an earlier instance with the same id. */
  id: string;
  /** All that it has been given, in order. */
  trail: string[];
  /** Drawn values by their place. */
  drawn: Map<string, string>;
  /** With the `types` that its wait was for. A branch that is cancelled later `mayReturn` what it took. */
  taken: (Numbered & { types: EventType[]; mayReturn: boolean })[];
  /** The types of each wait whose `then` has a function that is still owed its event. */
  handledWaits: Set<EventType[]>;
  hasReturned: boolean;
  /** Something has failed that the end of the outage will not repair. */
  hasOtherFailure: boolean;
  isBulky: boolean;
}

/** All that a run has learnt of one instance, by watching from outside. */
export class Dossier {
  readonly steps: StepBook;
  /** What must be the same with restarts and without. */
  readonly effects: string[] = [];
  readonly accepted: Numbered[] = [];
  /** The idempotency keys of the requests that were committed. */
  readonly committed = new Set<string>();
  /** The drawn values that steps have been given, by their place. */
  readonly drawn = new Map<string, string>();
  readonly logged = new Set<string>();
  readonly warnings: string[] = [];
  /** What it has sent to the ledger. */
  readonly posts = new Set<string>();
  /** The latest, if its root is a workflow or hosts one. */
  execution?: Execution;
  /** It has been deleted, or imported. */
  wasReplaced = false;
  wasRevived = false;
  isPaused = false;

  constructor(name: string, fail: Fail) {
    this.steps = new StepBook(name, fail);
  }
}
