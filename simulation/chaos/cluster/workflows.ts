import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, until, wholeHistory } from '../../../scripts/launch/server-calls.ts';
import type { Inspection, View } from '../../../src/core/view.ts';
import { drawProgram, familyOf } from '../../generated/draw/draw-program.ts';
import { type Action, EVENT_TYPES, LEDGER } from '../../generated/program.ts';
import { type Findings, inLanes, type Run, SETTLE_TIMEOUT_MS } from '../run.ts';
import type { Report, ReportPage } from './report.ts';
import { faultsOfPosts, faultsOfReports, faultsOfWorkflow, type Played } from './workflow-checks.ts';

const BASE = '/generated';
const PATIENCE = { timeoutMs: SETTLE_TIMEOUT_MS, intervalMs: 1000 };

/** The next numbers of programs that are one workflow. */
function programNumbers(from: number, count: number): number[] {
  const numbers: number[] = [];
  for (let number = from; numbers.length < count; number++) {
    if (familyOf(number) === 'workflow') numbers.push(number);
  }
  return numbers;
}

/** Plays a program's script, and then gives the workflow whatever it waits for, until it has ended. */
async function play(call: Call, number: number): Promise<Played> {
  const played: Played = { id: `program-${number}`, requests: [] };
  const path = `${BASE}/machines/program/${played.id}`;
  let sent = 0;

  async function write(method: string, route: string, body: object): Promise<void> {
    const key = `${played.id}:${++sent}`;
    const answer = await call(method, route, { key, body });
    const acknowledged = answer.status < 300;
    if (!acknowledged && answer.status !== 409)
      throw new Error(`${method} ${route} answered ${JSON.stringify(answer.body)}`);
    if (route.endsWith('/events')) played.requests.push({ key, acknowledged });
  }

  async function act(action: Action): Promise<void> {
    if (action.kind === 'advance') await sleep(action.ms);
    if (action.kind === 'together') await Promise.all(action.script.map(act));
    if (action.kind === 'send') await write('POST', `${path}/events`, { type: action.type, label: sent });
    if (action.kind === 'cancel') await write('POST', `${path}/cancel`, {});
  }

  async function feed(): Promise<boolean> {
    const { status, body } = await call<Inspection>('GET', `${path}/pending`);
    if (status !== 200) throw new Error(`${played.id} was created, and now answers ${JSON.stringify(body)}`);
    const { view, timers, tasks, callbacks, others } = body;
    if (view.status === 'paused') return true;
    if (view.status !== 'active')
      return timers.length + tasks.length === 0 && others.every(({ kind }) => kind !== 'send');
    for (const { callbackId } of callbacks) await write('POST', `${BASE}/callbacks/${callbackId}`, {});
    if (others.some(({ kind }) => kind === 'wait'))
      for (const type of EVENT_TYPES) await act({ kind: 'send', on: played.id, type });
    return false;
  }

  await write('PUT', path, { input: number });
  for (const action of drawProgram(number).script) await act(action);
  await until(`${played.id} to end`, feed, PATIENCE);
  return played;
}

/** `admit` may hold a workflow back, by its number from 0. */
export async function runWorkflows(
  run: Run,
  call: Call,
  count: number,
  admit: (index: number) => Promise<void>,
): Promise<Played[]> {
  await call('PUT', `${BASE}/machines/${LEDGER}/${LEDGER}`);
  const numbers = programNumbers(Math.ceil(run.randomFor('programs')() * 1_000_000), count);
  return inLanes([...numbers.entries()], 50, ([index, number]) =>
    admit(index).then(() => play(call, number)),
  );
}

async function allReports(call: Call): Promise<Report[]> {
  const reports: Report[] = [];
  for (let cursor: string | null = ''; cursor !== null;) {
    const page: ReportPage = (await call<ReportPage>('GET', `/witness?cursor=${encodeURIComponent(cursor)}`))
      .body;
    reports.push(...page.reports);
    cursor = page.next;
  }
  return reports;
}

/** For when all have ended. */
export async function checkWorkflows(call: Call, played: Played[]): Promise<Findings> {
  const within: Call = (method, path, options) => call(method, BASE + path, options);
  const all = await inLanes(played, 8, async (each) => ({
    ...each,
    history: await wholeHistory(within, 'program', each.id),
  }));
  const reports = await allReports(within);
  const ledger = await within<View>('GET', `/machines/${LEDGER}/${LEDGER}`);
  const labels: string[] = Object(ledger.body.context).labels;
  const turns = all.flatMap(({ history }) => history);
  return {
    faults: [
      ...all.flatMap((each) =>
        faultsOfWorkflow(each, each.history, reports).map((fault) => `${each.id}: ${fault}.`),
      ),
      ...faultsOfReports(reports),
      ...faultsOfPosts(reports, labels),
    ],
    figures: {
      'workflows done': all.filter(({ history }) => history.at(-1)?.status === 'done').length,
      'turns of workflows': turns.length,
      "attempts of workflows' steps": reports.filter((report) => 'key' in report).length,
      "workflows' steps cut off": turns.filter(({ error }) => Object(error).name === 'InterruptedError')
        .length,
      "workflows' sends": labels.length,
    },
  };
}
