import { env } from 'cloudflare:workers';
import { getInstance } from 'durachart';
import { skipTime } from 'durachart/testing/workerd';
import { expect, test } from 'vitest';

test('a trial is over after 30 days', async () => {
  const trial = getInstance(env.TRIAL, 'ada');
  await trial.create();
  await skipTime(env.TRIAL, 'ada', 30 * 86_400_000);
  expect((await trial.get()).value).toBe('over');
});
