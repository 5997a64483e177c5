import { isDeepStrictEqual } from 'node:util';
import { callerOf, until } from '../../scripts/launch/server-calls.ts';

/** What a scene is played with. `instances` is where it lists the path of each instance that it makes. */
export function stageOf(server, atEnd) {
  const request = callerOf(server.url, 'admin');
  const instances = [];

  async function call(method, path, options) {
    const { status, body } = await request(method, path, options);
    if (status >= 300) throw new Error(`${method} ${path} answered ${status}: ${JSON.stringify(body)}`);
    return body;
  }

  const holds = (path, condition) =>
    until(`${path} to meet ${condition}`, async () => {
      const { status, body } = await request('GET', path);
      return status === 200 && condition(body) && body;
    });

  return {
    server,
    atEnd,
    instances,
    call,
    holds,
    reaches: (path, state) => holds(path, ({ value }) => isDeepStrictEqual(value, state)),
    create(path, input) {
      instances.push(path);
      return call('PUT', path, { body: { input } });
    },
    /** Waits until the index has each of these instances as it now is. */
    async indexed(paths) {
      for (const path of paths) {
        const { machine, id, seq } = await call('GET', path);
        await holds(`/machines/${machine}`, (page) =>
          page.instances.some((row) => row.id === id && row.seq >= seq),
        );
      }
    },
    /** The answer at each path, which later releases have to give too. */
    async answers(paths) {
      const answers = {};
      for (const path of paths) answers[path] = await call('GET', path);
      return answers;
    },
    /** The paths that show each instance's history and view up to now, whatever happens to it later. */
    async pastOf(paths) {
      const past = [];
      for (const path of paths) {
        const { entries } = await call('GET', `${path}/history?limit=1000`);
        past.push(`${path}/history?limit=${entries.length}`, `${path}?seq=${entries.at(-1).seq}`);
      }
      return past;
    },
  };
}
