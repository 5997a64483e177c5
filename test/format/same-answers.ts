import { expect, it } from 'vitest';
import { call } from '../http/requests.ts';

/** Each recorded answer is given again. It may have more members, a longer history and more `nextEvents`. */
export function givesSameAnswers(answers) {
  it.each(Object.keys(answers))('answers GET %s as it did', async (path) => {
    const { next: _next, nextEvents, ...recorded } = answers[path];
    if (nextEvents) recorded.nextEvents = expect.arrayContaining(nextEvents);
    expect((await call('GET', path, { token: 'admin' })).body).toMatchObject(recorded);
  });
}
