import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { ensureSecrets, orExit, type Secrets } from './secrets.ts';
import { localSettings } from './settings.ts';
import { signInLinks } from './sign-in-links.ts';

const root = fileURLToPath(new URL('../../', import.meta.url));
const wrangler = fileURLToPath(new URL('../../node_modules/wrangler/bin/wrangler.js', import.meta.url));

/** Wrangler refuses an option that is given twice, so a default gives way to the caller's own. */
function wranglerArguments(given: string[]): string[] {
  const has = (option: string): boolean => given.some((each) => each.split('=')[0] === option);
  const port = process.env.PORT;
  return [
    'dev',
    ...(has('--ip') ? [] : ['--ip', '127.0.0.1']),
    ...(has('--port') || !port ? [] : ['--port', port]),
    ...Object.entries(localSettings()).flatMap(([name, value]) => ['--var', `${name}:${value}`]),
    ...given,
  ];
}

function welcome(url: string, secrets: Secrets): string {
  const links = signInLinks(url, secrets);
  return `
The order service is at ${url}, and its secrets are in .dev.vars. These links sign you in:

  Shop     ${links.shop}
  Console  ${links.console}

Or start an order from a terminal:

  curl ${url}/orders -H 'Authorization: Bearer ${secrets.API_TOKEN}' -d '{"pizza":"Margherita"}'

Or watch one go from cart to doorstep: npm run demo
`;
}

const secrets = orExit(ensureSecrets);
const given = process.argv.slice(2);
const child = spawn(process.execPath, [wrangler, ...wranglerArguments(given)], {
  cwd: root,
  stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
});

// Wrangler moves to another port if its default is taken, and its log says which only at some levels.
child.on('message', function greet(message) {
  if (typeof message !== 'string') return;
  const { event, ip, port } = JSON.parse(message) as { event: string; ip: string; port: number };
  if (event !== 'DEV_SERVER_READY') return;
  child.off('message', greet);
  const protocol = /--local-protocol[ =]https/.test(given.join(' ')) ? 'https' : 'http';
  const url = `${protocol}://${ip}:${port}`;
  console.log(welcome(url, secrets));
  // For a script that runs this one.
  process.send?.(url);
});

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const)
  process.on(signal, () => child.kill('SIGTERM'));
child.on('exit', (code) => process.exit(code ?? 0));
