// `node test/format/record.ts` plays each scene on today's code, kills the server, and keeps what it stored as
// a fixture of today's format. It never replaces one. A new fixture needs a test file like those of format 1.
import { existsSync, writeFileSync } from 'node:fs';
import { startServer } from '../../scripts/launch/server.ts';
import { additionsScene } from './additions/scene.ts';
import { dumpStorage } from './dump-storage.ts';
import { operationsScene } from './operations/scene.ts';
import { ordersScene } from './orders/scene.ts';
import { basicScene } from './scene.ts';
import { stageOf } from './stage.ts';

async function record({ suffix, config, vars, play, goOn }) {
  const server = await startServer({ config, vars: { RECORDING: 'yes', ...vars } });
  const closers = [];
  try {
    const stage = stageOf(server, (close) => closers.push(close));
    const { names, ...facts } = await play(stage);
    const { format } = await stage.call('GET', `${stage.instances[0]}/export`);
    const file = `test/fixtures/format-${format}${suffix}.json`;
    if (existsSync(file)) return console.log(`Kept ${file}`);
    const recordedAt = Date.now();
    await server.kill();
    const ids = stage.instances.map((path) => path.split('/').at(-1));
    const storage = dumpStorage(server.dataFolder, config, [...ids, ...(names ?? [])]);
    if (goOn) await server.restart({ vars: { RECORDING: '' } });
    const fixture = { recordedAt, ...facts, afterwards: await goOn?.(stage), ...storage };
    writeFileSync(file, `${JSON.stringify(fixture, null, 1)}\n`, { flag: 'wx' });
    console.log(`Wrote ${file}`);
  } finally {
    await server.stop();
    for (const close of closers) close();
  }
}

for (const scene of [basicScene, additionsScene, operationsScene, ordersScene]) await record(scene);
