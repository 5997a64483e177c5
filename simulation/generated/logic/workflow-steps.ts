import type { StepContext } from '../../../src/index.ts';
import type { Operation, StepOperation, StepPlan } from '../program.ts';
import { describe, nameOf, values } from '../values.ts';
import { drawOneMore, labelOf, see, type Frame } from './frame.ts';
import { attempt, optionsOf } from './steps.ts';

class Receipt {
  readonly #cents: number;

  constructor(cents: number) {
    this.#cents = cents;
  }

  get cents(): number {
    return this.#cents;
  }
}

function digestOf(trail: string[]): string {
  let hash = 0;
  for (const line of trail)
    for (let at = 0; at < line.length; at++) hash = (hash * 31 + line.charCodeAt(at)) | 0;
  return `trail ${trail.length}:${(hash >>> 0).toString(36)}`;
}

/** A step's function, which passes on all that the workflow had seen and drawn when it asked for the step. */
export function stepFunction<T>(
  frame: Frame,
  plan: StepPlan,
  result: () => T,
): (step: StepContext) => Promise<T> {
  const { stage, execution } = frame;
  const [seenCount, drawnCount] = [execution.trail.length, execution.drawn.size];
  return (step) => {
    const { id } = step.instance;
    const given = stage.dossier(id).drawn;
    for (const [place, value] of [...execution.drawn].slice(0, drawnCount)) {
      if ((given.get(place) ?? value) !== value)
        stage.fail('drawn values stay', `${id} drew ${given.get(place)} at ${place}, and now has ${value}.`);
      given.set(place, value);
    }
    const payload = digestOf(execution.trail.slice(0, seenCount));
    return attempt(stage, step, { plan, place: labelOf(frame), payload, result });
  };
}

/** The engine may refuse this at once, or make it harmless. The step goes on either way. */
function useContext({ ctx, stage }: Frame, inside: StepOperation['inside']): void {
  const refused = (error: unknown): void =>
    stage.note(`ctx.${inside} in a step is refused: ${nameOf(error)}`);
  try {
    if (inside === 'step') ctx.step('inner', () => 1).catch(refused);
    if (inside === 'sleep') ctx.sleep('inner', 10).catch(refused);
    if (inside === 'compensate') ctx.compensate('inner', () => 1);
    if (inside === 'uuid' || inside === 'random') ctx[inside]();
  } catch (error) {
    refused(error);
  }
}

function askForStep(frame: Frame, step: StepOperation): Promise<unknown> {
  const { ctx } = frame;
  const { serializer, value, inside, late } = step;
  const run = stepFunction(frame, step, (): unknown => {
    if (late) useContext(frame, inside);
    if (serializer) return new Receipt(100);
    return step.unstorable ? new Response('ok') : value && values[value]();
  });
  const work = (context: StepContext): Promise<unknown> => {
    if (!late) useContext(frame, inside);
    return run(context);
  };
  if (!serializer) return ctx.step('step', work, optionsOf(step));
  const serialize = (receipt: unknown): number => {
    if (serializer === 'works' && receipt instanceof Receipt) return receipt.cents;
    throw new Error('The serializer failed.');
  };
  const deserialize = (cents: number): unknown => new Receipt(cents);
  return ctx.step('step', work, { ...optionsOf(step), serializer: { serialize, deserialize } });
}

export async function runStep(frame: Frame, step: StepOperation): Promise<void> {
  const { stage, ctx } = frame;
  const { value } = step;
  const isPlain = value !== undefined && !step.serializer && !step.unstorable;
  drawOneMore(frame);
  const result = await askForStep(frame, step).catch((error: unknown) => {
    const isStorable = isPlain && !(value === 'registered' && stage.hasLackedSerializer);
    if (isStorable && !step.fails && nameOf(error) === 'TerminalError')
      stage.fail('values read the same', `The value "${value}" was not stored: ${String(error)}`);
    throw error;
  });
  stage.dossier(ctx.instance.id).steps.seen(labelOf(frame));
  const text = result instanceof Receipt ? `${result.cents} cents` : describe(result);
  const expected = isPlain ? describe(values[value]()) : step.serializer && '100 cents';
  if (expected !== undefined && text !== expected)
    stage.fail('values read the same', `A step returned ${expected}, and the workflow got ${text}.`);
  stage.hasStoredSubclass ||= isPlain && value === 'subclass';
  see(frame, text);
}

export function registerUndo(frame: Frame, undo: Extract<Operation, { kind: 'undo' }>): void {
  const isUnread = undo.unstorable && !undo.fails;
  const run = stepFunction(frame, undo, () => (isUnread ? new Response('ok') : undefined));
  frame.ctx.compensate(isUnread ? 'unread undo' : 'undo', run, optionsOf(undo));
}
