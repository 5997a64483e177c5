import { formatCallbackId } from '../core/ids.ts';
import { logTo } from '../core/log.ts';
import { settingOf } from '../core/settings.ts';
import { runBatch } from './batch.ts';
import type { Callback, WorkflowContext } from './context-types.ts';
import {
  callbackOperation,
  callOperation,
  sendOperation,
  sleepOperation,
  stepOperation,
  tokenOperation,
  waitOperation,
} from './operations.ts';
import { poll } from './poll.ts';
import { uuidFrom } from './random.ts';
import type { Run } from './run.ts';
import type { Operation, Scope } from './scope.ts';

/** An operation may lose a race and never be awaited. Its failure is in the history all the same. */
function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

function checkName(name: unknown): void {
  if (typeof name !== 'string' || name === '')
    throw new TypeError("An operation's first argument is its name.");
}

export function createContext(run: Run, scope: Scope): WorkflowContext {
  const { meta, host } = run.runtime;
  const instance = { machine: meta.machine, id: meta.id };

  function request<T>(operation: Operation): Promise<T> {
    checkName(operation.name);
    return handled(run.request<T>(scope, operation));
  }

  const ctx: WorkflowContext = {
    instance,
    step(name, work, options) {
      const serializer = options?.serializer;
      if (!serializer) return request(stepOperation(name, work, options));
      const stored = request<never>(
        stepOperation(name, async (step) => serializer.serialize(await work(step)), options),
      );
      return handled(stored.then((value) => serializer.deserialize(value)));
    },
    sleep: (name, delayMs) => handled(request(sleepOperation(name, delayMs, false)).then(() => {})),
    sleepUntil: (name, date) => handled(request(sleepOperation(name, Number(date), true)).then(() => {})),
    waitForEvent: (name, type, options) => request(waitOperation(name, type, options?.timeoutMs)),
    createCallback<T>(name: string, options = {}) {
      const create = (token: string): Callback<T> => {
        const id = formatCallbackId(instance, token);
        const base = settingOf(host.env, 'PUBLIC_URL') ?? meta.origin ?? '';
        return {
          id,
          url: `${base.replace(/\/$/, '')}/callbacks/${id}`,
          result: request(callbackOperation(name, token, options)),
        };
      };
      return handled(request<string>(tokenOperation(name)).then(create));
    },
    waitForCallback<T>(...[name, submit, options]: Parameters<WorkflowContext['waitForCallback']>) {
      const inner = scope.child(name);
      const wait = async (child: WorkflowContext): Promise<T> => {
        const { id, url, result } = await child.createCallback<T>(name, options);
        const submitted = child.step(
          name,
          async (step) => void (await submit({ id, url }, step)),
          options?.step,
        );
        // The answer or the timeout may come while the step is still being retried.
        return Promise.race([result, submitted.then(() => result)]);
      };
      return handled(wait(createContext(run, inner)).finally(() => run.abandon(inner)));
    },
    waitForCondition: (name, check, options) => ctx.child(name, (child) => poll(child, name, check, options)),
    parallel: (name, branches, options) => ctx.map(name, branches, (child, branch) => branch(child), options),
    map(name, given, work, options) {
      checkName(name);
      const items = [...given];
      const batch = scope.child(name);
      const runBranch = async (index: number): Promise<Awaited<ReturnType<typeof work>>> =>
        await work(createContext(run, batch.child(String(index))), items[index]!, index);
      return handled(runBatch(items.length, runBranch, options).finally(() => run.abandon(batch)));
    },
    child(name, work) {
      checkName(name);
      return handled(new Promise((resolve) => resolve(work(createContext(run, scope.child(name))))));
    },
    all: Promise.all.bind(Promise),
    allSettled: Promise.allSettled.bind(Promise),
    any: Promise.any.bind(Promise),
    race: Promise.race.bind(Promise),
    compensate(name, undo, options) {
      checkName(name);
      const operation = stepOperation(name, undo, options);
      if (!scope.closed) run.compensations.push(operation);
    },
    call: (name, target) => request(callOperation(name, 'call', target)),
    start: (name, target) => request(callOperation(name, 'start', target)),
    attach: (name, target) => request(callOperation(name, 'attach', target)),
    send: (name, target, event, options) =>
      handled(request(sendOperation(name, target, event, options?.delayMs)).then(() => {})),
    now: () => run.now,
    random: () => run.random(),
    uuid: () => uuidFrom(run.random),
    log: logTo((level, message, fields) => run.log(level, message, fields)),
  };
  return ctx;
}
