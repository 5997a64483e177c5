import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export interface RelayProcess {
  /** What it has logged. */
  output(): string;
  /** Resolves to its exit code. */
  exited: Promise<number | null>;
  stop(signal?: NodeJS.Signals): Promise<number | null>;
}

const cli = fileURLToPath(new URL('../../src/cli/main.ts', import.meta.url));

/** Runs `durachart relay` from source, as a process of its own. */
export function startRelay(args: string[], env: Record<string, string>, { echo = false } = {}): RelayProcess {
  const child = spawn(process.execPath, [cli, 'relay', ...args], { env, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => (echo ? process.stdout.write(chunk) : (output += chunk)));
  }
  const kill = (): boolean => child.kill('SIGKILL');
  process.once('exit', kill);
  const exited = once(child, 'close').then(([code]) => {
    process.off('exit', kill);
    return code as number | null;
  });
  return {
    output: () => output,
    exited,
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
  };
}
