import dumps from '../fixtures/format-1.json';
import { finishesBasicScene } from './outcomes.ts';

// This fixture alone is a bare list of objects. What the recorder notes beside them is read from their rows.
const metas = dumps.map((tables) => JSON.parse(/^meta\t(.*)$/m.exec(tables[0].rows[0].at(-1))[1]));

finishesBasicScene({
  recordedAt: Math.max(...metas.map(({ createdAt }) => createdAt)),
  objects: metas.map(({ machine, id }, at) => ({
    binding: machine.toUpperCase(),
    name: id,
    tables: dumps[at],
  })),
  afterwards: { keys: Object.fromEntries(metas.map(({ id, incarnation }) => [id, `${incarnation}-2`])) },
});
