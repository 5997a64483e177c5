import { expect, it } from 'vitest';
import { call } from '../http/requests.ts';

/** Each recorded answer is given again. Members may have been added, and a history may have gone on. */
export function givesSameAnswers(answers) {
  it.each(Object.keys(answers))('answers GET %s as it did', async (path) => {
    const { next: _next, ...recorded } = answers[path];
    expect((await call('GET', path, { token: 'admin' })).body).toMatchObject(recorded);
  });
}
