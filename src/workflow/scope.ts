/** A context's own numbering of operations, so that branches cannot disturb each other's. */
export class Scope<TMember = unknown> {
  /** For people: the names of the child contexts and branches that lead here. */
  readonly label: string | undefined;
  readonly #parent: Scope<TMember> | undefined;
  readonly #prefix: string;
  /** What is open in it and in all scopes within it, oldest first. */
  readonly #members = new Set<TMember>();
  #count = 0;
  #closed = false;

  constructor(parent?: Scope<TMember>, id?: string, label?: string) {
    this.#parent = parent;
    this.#prefix = id === undefined ? '' : `${id}.`;
    this.label = label;
  }

  get closed(): boolean {
    return this.#closed || (this.#parent?.closed ?? false);
  }

  /** Its place, and how far it has come. */
  get position(): string {
    return `${this.#prefix}${this.#count}`;
  }

  /** Returns what was still open. */
  close(): TMember[] {
    this.#closed = true;
    return [...this.#members];
  }

  nextId(): string {
    this.#count++;
    return this.position;
  }

  child(name: string): Scope<TMember> {
    return new Scope(this, this.nextId(), this.label === undefined ? name : `${this.label}/${name}`);
  }

  add(member: TMember): void {
    this.#members.add(member);
    this.#parent?.add(member);
  }

  delete(member: TMember): void {
    this.#members.delete(member);
    this.#parent?.delete(member);
  }
}
