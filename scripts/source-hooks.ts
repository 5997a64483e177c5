// `node --import ./scripts/source-hooks.ts file.ts` runs code that imports 'durachart' from source.
import { registerHooks } from 'node:module';
import { pathToFileURL } from 'node:url';
import { sourceAliases } from './source-aliases.ts';

const aliases = sourceAliases('node');

registerHooks({
  resolve: (name, context, next) => next(aliases[name] ? pathToFileURL(aliases[name]).href : name, context),
});
