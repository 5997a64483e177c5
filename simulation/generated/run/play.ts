import { checkNews } from '../../platform/actions.ts';
import { LEDGER, partsOf, type Program, type Restarts } from '../program.ts';
import { act } from './actions.ts';
import { sweep } from './endings.ts';
import { checkAtRest } from './last-checks.ts';
import { Hung, Operator } from './operator.ts';
import { Stage, type Trace } from './stage.ts';

/** Longer than all the delays of a program together, but for the rare one that then has messages on their way. */
const REST_MS = 40_000;

async function comeToRest(operator: Operator): Promise<void> {
  const { stage } = operator;
  // A copy is as paused as its original was.
  const hasPaused = stage.program.script.some(({ kind }) => kind === 'pause');
  for (const object of hasPaused ? operator.stored() : []) {
    const resume = operator.write(object.id, 'resume', (options) => stage.instance(object).resume(options));
    await operator.finish(`resume ${object.id}`, resume);
  }
  await stage.advance(REST_MS);
}

/** Runs a program once: its script, a time of rest, the checks, and the end of all its instances. */
export async function play(program: Program, restarts: Restarts | undefined, trace?: Trace): Promise<Stage> {
  const stage = new Stage(program, restarts, trace);
  const operator = new Operator(stage);
  try {
    if ([...partsOf(program)].some(({ kind }) => kind === 'post' || kind === 'feed'))
      await act(operator, { kind: 'create', on: LEDGER });
    for (const action of program.script) await act(operator, action);
    stage.platform.listeners.clear();
    await comeToRest(operator);
    await checkAtRest(operator);
    stage.isCompared = false;
    await checkNews(operator);
    await sweep(operator);
  } catch (error) {
    if (error instanceof Hung) stage.fail('callers answered', error.message);
    else stage.fail('no surprise', String(error instanceof Error ? error.stack : error));
  }
  return stage;
}
