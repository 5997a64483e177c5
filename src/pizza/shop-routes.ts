import { DurachartError, type Route } from 'durachart';
import type { Env } from './env.ts';
import { files } from './shop/files.generated.ts';

/** The page holds no secret and no data, so it is public. */
export const shopRoutes: Route<Env>[] = Object.entries({ shop: '/', shopFile: '/shop/:file' }).map(
  ([name, path]) => ({
    name,
    method: 'GET',
    path,
    tokens: false,
    handle({ params: { file = '' } }) {
      if (!Object.hasOwn(files, file))
        throw new DurachartError('not_found', 'The shop has no such file. Open /.');
      return new Response(files[file]!.body, { headers: files[file]!.headers });
    },
  }),
);
