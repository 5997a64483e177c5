import type { Command, WriteCommand } from '../../src/core/command.ts';
import type { Host } from '../../src/engine/host.ts';
import type { MemoryObject } from '../../src/testing/memory-object.ts';
import type { Hooks, Runner } from '../../src/testing/world.ts';
import { Meter } from './meter.ts';
import { most, type Fail } from './rules.ts';

/** The member in which a request carries its true depth, as a header would. The engine never sees it. */
const DEPTH = 'invocations';
/** A request that no instance sent has come through one Worker. */
const CALLER_DEPTH = 2;
const STOPS = ['pause', 'terminate', 'delete'];

interface Watcher {
  /** The object has read from its storage or written to it. */
  used?(object: MemoryObject): void;
  requested?(object: MemoryObject, command: Command, answer: Promise<unknown>): void;
}

function takeDepth(command: Command): number {
  const depth: unknown = Reflect.get(command, DEPTH);
  Reflect.deleteProperty(command, DEPTH);
  return typeof depth === 'number' ? depth : CALLER_DEPTH;
}

/**
 * The hook that holds each object of a world to the platform's rules. It only watches: it adds no await, so things
 * happen in the same order with it and without.
 */
export function underRules(report: Fail, watcher: Watcher = {}): NonNullable<Hooks['embed']> {
  return (object, host, start) => {
    const fail: Fail = (check, detail) => report(check, `${object.machine}/${object.id} ${detail}`);
    const meter = new Meter(fail, () => watcher.used?.(object));
    /** That of the newest request or alarm, under which all that the object sends is counted. */
    let depth = 1;

    function oneDeeper(what: string): number {
      if (depth >= most.depth) fail('chains are short', `sent ${what} at a depth of ${depth + 1}.`);
      return depth + 1;
    }

    function watchStop({ type }: Command, turnsBefore: number): void {
      const turns = meter.turns - turnsBefore;
      if (turns > most.run.turns) fail('stops do not wait', `answered ${type} only after ${turns} turns.`);
    }

    const { park } = host;
    const ruled: Host = {
      ...host,
      store: meter.around(host.store),
      deliver: (target, command) => {
        const tagged: WriteCommand & { [DEPTH]: number } = { ...command, [DEPTH]: oneDeeper(command.type) };
        return host.deliver(target, tagged);
      },
      park:
        park &&
        ((parcel) => {
          oneDeeper('a message to be parked');
          return park(parcel);
        }),
    };
    const runner = start(ruled);
    return {
      execute: (command) => {
        depth = takeDepth(command);
        const turnsBefore = meter.turns;
        const answer = runner.execute(command);
        const answered = (): void => watchStop(command, turnsBefore);
        if (STOPS.includes(command.type)) answer.then(answered, answered);
        watcher.requested?.(object, command, answer);
        return answer;
      },
      alarm: () => {
        depth = 1;
        return runner.alarm();
      },
      close: () => runner.close(),
    } satisfies Runner;
  };
}
