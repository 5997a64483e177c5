import type { Profiler } from 'node:inspector';
import { type Inspector, openInspector } from './inspector.ts';
import type { Options } from './options.ts';
import { figure, printHeading, printTable } from './report.ts';
import { subjects } from './subjects.ts';
import { workloads } from './workloads.ts';

const SHOWN = 40;

/** For each line of the bundle, its source file, which esbuild names in a comment above that file's code. */
async function filesByLine(inspector: Inspector, { nodes }: Profiler.Profile): Promise<string[]> {
  const { scriptId } = nodes.find(({ callFrame }) => callFrame.lineNumber > 1000)!.callFrame;
  await inspector.call('Debugger.enable');
  const { scriptSource } = await inspector.call<{ scriptSource: string }>('Debugger.getScriptSource', {
    scriptId,
  });
  await inspector.call('Debugger.disable');
  let file = '';
  return scriptSource.split('\n').map((line) => (file = /^\/\/ (\S+\.[cm]?[jt]s)$/.exec(line)?.[1] ?? file));
}

/** Each function's share of the samples: in its own code, and with all that it calls. */
function sharesOf({ nodes, samples = [] }: Profiler.Profile, files: string[]): string[][] {
  const nameOf = new Map<number, string>();
  const parentOf = new Map<number, number>();
  for (const { id, callFrame, children = [] } of nodes) {
    const line =
      callFrame.lineNumber >= 0 ? ` ${files[callFrame.lineNumber]} (${callFrame.lineNumber + 1})` : '';
    nameOf.set(id, (callFrame.functionName || '(anonymous)') + line);
    for (const child of children) parentOf.set(child, id);
  }
  const counts = new Map([...nameOf.values()].map((name) => [name, { own: 0, all: 0 }]));
  for (const sample of samples) {
    counts.get(nameOf.get(sample)!)!.own++;
    const stack = new Set<string>();
    for (let id: number | undefined = sample; id !== undefined; id = parentOf.get(id))
      stack.add(nameOf.get(id)!);
    for (const name of stack) counts.get(name)!.all++;
  }
  const share = (count: number): string => ((100 * count) / samples.length).toFixed(1);
  const top = [...counts].sort(([, a], [, b]) => b.own - a.own).slice(0, SHOWN);
  return top.map(([name, { own, all }]) => [share(own), share(all), name]);
}

export async function profile(options: Options): Promise<void> {
  const worker = await subjects.durachart.start({ ...options, inspected: true });
  try {
    const inspector = await openInspector(worker);
    await inspector.call('Profiler.enable');
    await inspector.call('Profiler.setSamplingInterval', { interval: 250 });
    for (const name of options.workloads) {
      const { run, measure } = workloads[name];
      await run(subjects.durachart, worker, options.seconds);
      await inspector.call('Profiler.start');
      const value = await run(subjects.durachart, worker, options.seconds * options.rounds);
      const taken = (await inspector.call<Profiler.StopReturnType>('Profiler.stop')).profile;
      printHeading(
        `Profile of ${name}`,
        `${figure(value)} ${measure} while profiled; ${taken.samples?.length} samples. In brackets, the line of the bundle.`,
      );
      printTable(['self %', 'total %', 'function'], sharesOf(taken, await filesByLine(inspector, taken)));
    }
    inspector.close();
  } finally {
    await worker.stop();
  }
}
