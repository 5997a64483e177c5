import { assign, createMachine, type AnyActorLogic, type InspectionEvent } from 'xstate';
import { fromWorkflow, migration, publishChanges, type MachineOptions } from '../../../src/index.ts';
import type { Definition } from '../../../src/testing/world.ts';
import { LEDGER, partsOf, WORKER, type Chart, type Deploy, type Machine } from '../program.ts';
import type { Stage } from '../run/stage.ts';
import { ROOT_ID, type Context } from './chart-context.ts';
import { chartLogic, hostLogic } from './chart.ts';
import { workflowLogic } from './workflow.ts';

/** The code that is deployed. */
export interface Release {
  isMigrated: boolean;
  knowsNews?: true;
  change?: Deploy['change'];
}

class Money {
  toJSON(): string {
    return '1.00';
  }
}

export const ledger = createMachine({
  context: () => ({ labels: new Array<string>() }),
  on: {
    POST: { actions: assign({ labels: ({ context, event }) => [...context.labels, event.label] }) },
    DATA: { actions: () => {} },
  },
});

export const worker = fromWorkflow<number, number>(async ({ ctx, input }) => {
  await ctx.sleep('work', input);
  return input;
});

const toVersion2 = migration<{ value: string; context: Context }, { value: string; context: Context }>({
  context: ({ context }) => ({ ...context, card: { number: String(context.card) } }),
});

export function hasContext(machine: Machine): boolean {
  return machine.kind === 'chart' || machine.hosted === true;
}

/** As users write it: for the shape that the deployed code has, and for no other. */
function publicContextOf(machine: Machine, { isMigrated }: Release): (context: Context) => unknown {
  return ({ log, list, kept, card }) => {
    if ((typeof card === 'object') !== isMigrated) throw new TypeError('The context has another shape.');
    const showsClass =
      machine.kind === 'chart' && machine.showsClass && log.some((line) => line.startsWith('took'));
    return {
      log,
      list,
      kept,
      card: typeof card === 'object' ? card.number : card,
      total: showsClass && new Money(),
    };
  };
}

function logicOf(stage: Stage, machine: Machine, release: Release): AnyActorLogic {
  if (machine.kind === 'chart') return chartLogic(stage, machine, release);
  return machine.hosted
    ? hostLogic(stage, machine, release)
    : workflowLogic(stage, machine, release.change, true);
}

function throwingProvide(): never {
  throw new Error('TIMEOUT is not set.');
}

function inspectorOf(stage: Stage, { inspector }: Chart): MachineOptions['inspect'] {
  const next = (seen: InspectionEvent): void => {
    if (seen.type === '@xstate.event') stage.inspected.add(seen.event.number);
    if (inspector === 'throwing') throw new Error('The inspector is offline.');
  };
  return inspector === 'observer' ? { next } : inspector && next;
}

function chartOptionsOf(stage: Stage, chart: Chart): MachineOptions {
  const deferred = chart.handlers.filter(({ onlyIn }) => onlyIn !== undefined);
  return {
    errors: chart.errors,
    inspect: inspectorOf(stage, chart),
    systemId: [...partsOf(chart)].some(({ kind }) => kind === 'reporter') ? ROOT_ID : undefined,
    defer: Object.fromEntries(deferred.map(({ type, ttlMs }) => [type, { ttlMs }])),
  };
}

function optionsOf(stage: Stage, machine: Machine, release: Release): MachineOptions {
  const { historyLimit, retentionMs, executionTimeoutMs } = machine;
  return {
    historyLimit,
    retentionMs,
    executionTimeoutMs,
    ...(machine.publishesChanges && { changes: publishChanges(() => ({ publish: async () => {} })) }),
    ...(machine.kind === 'chart' && chartOptionsOf(stage, machine)),
    ...(hasContext(machine) && { publicContext: publicContextOf(machine, release) }),
    ...(hasContext(machine) && release.isMigrated && { version: '2', migrations: { 1: toVersion2 } }),
    ...(release.change === 'throwing provide' && { provide: throwingProvide }),
  };
}

/** The real logic and options of all that a program runs, by the names of the machines. */
export function definitionsOf(stage: Stage, release: Release): [string, Definition][] {
  const watched: MachineOptions = {
    onCommit: ({ id, entry }) => stage.committed(id, entry),
    log: { level: 'info' },
  };
  return [
    [LEDGER, { logic: ledger, options: watched }],
    [WORKER, { logic: worker, options: watched }],
    ...stage.program.machines.map((machine): [string, Definition] => [
      machine.name,
      {
        logic: logicOf(stage, machine, release),
        options: { ...optionsOf(stage, machine, release), ...watched },
      },
    ]),
  ];
}
