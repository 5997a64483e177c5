import { DurachartError } from '../core/errors.ts';
import { files } from './files.generated.ts';

/**
 * Serves the console's page and files at `/console`. They hold no data: the page asks for the admin token, and
 * calls the same routes as any client.
 *
 * @example
 * export default createWorker({ machines: { counter: 'COUNTER' }, console: serveConsole });
 */
export function serveConsole(request: Request, basePath: string): Response {
  const folder = `${basePath}/console`;
  const name = new URL(request.url).pathname.slice(folder.length + 1);
  if (!Object.hasOwn(files, name))
    throw new DurachartError('not_found', `The console has no such file. Open ${folder}.`);
  const { body, headers } = files[name]!;
  return new Response(name === '' ? body.replaceAll('{folder}', folder) : body, { headers });
}
