import { runInDurableObject } from 'cloudflare:test';

/**
 * Makes it `at` for the whole Worker, from where time runs on. A fixture's deadlines then lie ahead as they did at
 * its recording, in whatever year the test runs. Alarms ring by the real clock, so their times are converted.
 */
export async function setClock(at, anyStub) {
  const storage = await runInDurableObject(anyStub, (_, state) => Object.getPrototypeOf(state.storage));
  const { getAlarm, setAlarm } = storage;
  const { now } = Date;
  const aheadMs = at - now();
  Date.now = () => now() + aheadMs;
  storage.setAlarm = function (time, options) {
    return setAlarm.call(this, Number(time) - aheadMs, options);
  };
  storage.getAlarm = async function (options) {
    const time = await getAlarm.call(this, options);
    return time === null ? null : time + aheadMs;
  };
}
