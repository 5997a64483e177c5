#!/usr/bin/env node
import { messageOf } from '../core/errors.ts';

interface Subcommand {
  summary: string;
  load(): Promise<{ run(args: string[]): Promise<void> }>;
}

const subcommands: Record<string, Subcommand> = {
  init: {
    summary: 'Write the smallest application into an empty folder',
    load: () => import('./init.ts'),
  },
  relay: {
    summary: 'Post the messages of RabbitMQ queues as signed webhooks',
    load: () => import('../relay/command.ts'),
  },
};

const usage = [
  'Usage: durachart <command> [options]\n\nCommands:',
  ...Object.entries(subcommands).map(([name, { summary }]) => `  ${name.padEnd(8)}${summary}`),
  '\nRun "durachart <command> --help" for its options.',
].join('\n');

const [name = '--help', ...args] = process.argv.slice(2);

if (Object.hasOwn(subcommands, name)) {
  try {
    await (await subcommands[name]!.load()).run(args);
  } catch (error) {
    console.error(`durachart ${name}: ${messageOf(error)}`);
    process.exitCode = 1;
  }
} else if (name === '--help' || name === '-h') {
  console.log(usage);
} else {
  console.error(`durachart has no command ${JSON.stringify(name)}.\n\n${usage}`);
  process.exitCode = 1;
}
