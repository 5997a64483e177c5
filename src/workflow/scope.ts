import type { TaskCode } from '../engine/jobs/tasks.ts';
import type { Turn } from '../engine/turn/turn.ts';

/** Where an operation is, as its job has it. */
export interface Place {
  name: string;
  owner: number;
  operation: string;
  branch: string | undefined;
}

/** Something durable that a workflow asks for. */
export interface Operation {
  kind: string;
  name: string;
  /** Starts its job, or records its result at once. */
  start(turn: Turn, place: Place): void;
  code?: TaskCode;
}

/** A context's own numbering of operations, so that branches cannot disturb each other's. */
export class Scope {
  /** For people: the names of the child contexts and branches that lead here. */
  readonly label: string | undefined;
  readonly #parent: Scope | undefined;
  readonly #prefix: string;
  #count = 0;
  #closed = false;

  constructor(parent?: Scope, id?: string, label?: string) {
    this.#parent = parent;
    this.#prefix = id === undefined ? '' : `${id}.`;
    this.label = label;
  }

  get closed(): boolean {
    return this.#closed || (this.#parent?.closed ?? false);
  }

  close(): void {
    this.#closed = true;
  }

  nextId(): string {
    return `${this.#prefix}${++this.#count}`;
  }

  child(name: string): Scope {
    return new Scope(this, this.nextId(), this.label === undefined ? name : `${this.label}/${name}`);
  }
}
