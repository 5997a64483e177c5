import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { ensureSecrets, orExit, readDevVars, type Secrets } from './secrets.ts';
import { signInLinks } from './sign-in-links.ts';

const root = fileURLToPath(new URL('../../', import.meta.url));
const wrangler = fileURLToPath(new URL('../../node_modules/wrangler/bin/wrangler.js', import.meta.url));

/** Settings that may be given in the environment, as in `RESEND_AFTER_MS=5000 npm start`. */
const SETTINGS = [
  'CART_TIMEOUT_MS',
  'RESEND_AFTER_MS',
  'REPLY_TIMEOUT_MS',
  'ERROR_TIMEOUT_MS',
  'SIMULATED_STAFF_MS',
  'CORS_ORIGINS',
  'LOG_LEVEL',
];

/** Wrangler refuses an option that is given twice, so a default gives way to the caller's own. */
function wranglerArguments(given: string[]): string[] {
  const has = (option: string): boolean => given.some((each) => each.split('=')[0] === option);
  const port = process.env.PORT;
  const vars = new Map(
    readDevVars().SIMULATED_STAFF_MS === undefined ? [['SIMULATED_STAFF_MS', '2000']] : [],
  );
  for (const name of SETTINGS) if (process.env[name] !== undefined) vars.set(name, process.env[name]);
  return [
    'dev',
    ...(has('--ip') ? [] : ['--ip', '127.0.0.1']),
    ...(has('--port') || !port ? [] : ['--port', port]),
    ...[...vars].flatMap(([name, value]) => ['--var', `${name}:${value}`]),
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
