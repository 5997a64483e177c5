import { fromWorkflow, TerminalError, type StepContext } from 'durachart';

export interface Env {
  /** A webhook that shows `text` to the approver, such as a chat channel's. */
  NOTIFY_URL?: string;
}

export interface Approval {
  item: string;
  remindAfterMs: number;
  timeoutMs: number;
}

async function notify(
  { env, idempotencyKey, signal }: StepContext<Env>,
  text: string,
  url: string,
): Promise<void> {
  if (!env.NOTIFY_URL) throw new TerminalError('Set NOTIFY_URL to the webhook that reaches the approver.');
  const response = await fetch(env.NOTIFY_URL, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'idempotency-key': idempotencyKey },
    body: JSON.stringify({ text, approve: `${url}/resolve`, reject: `${url}/reject` }),
    signal,
  });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`The webhook answered ${response.status}.`);
}

/** Ends with the approver's answer, or fails with a `CallbackRejectedError` or a `TimeoutError`. */
export const askApprover = fromWorkflow<unknown, Approval, Env>(async ({ input, ctx }) => {
  const { url, result } = await ctx.createCallback('decision', { timeoutMs: input.timeoutMs });

  const notices = ctx.child('notices', async (child) => {
    const options = { retry: { maxAttempts: Infinity }, timeoutMs: 10_000 };
    await child.step('ask', (step) => notify(step, `Please approve: ${input.item}`, url), options);
    await child.sleep('until the reminder', input.remindAfterMs);
    await child.step('remind', (step) => notify(step, `Still waiting: ${input.item}`, url), options);
  });

  // When the workflow ends, whatever is left of the notices is cancelled.
  return ctx.race([result, notices.then(() => result)]);
});
