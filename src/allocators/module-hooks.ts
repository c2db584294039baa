// Lets Node import TypeScript, and files whose extension is not in lower case. Before Node 26 these run on Node's
// loader thread, where `next` returns a promise.
import { existsSync, readFileSync } from 'node:fs';
import type { LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import { transform } from 'sucrase';

/** TypeScript lets `./a.js` and `./a` stand for `./a.ts`. */
export const resolve: ResolveHook = (specifier, context, next) => {
  const asTypeScript = (error: unknown): ReturnType<ResolveHook> => {
    const source = /\.[cm]?js$/.test(specifier) ? specifier.replace(/js$/, 'ts') : `${specifier}.ts`;
    if (!specifier.startsWith('.') || !existsSync(new URL(source, context.parentURL))) throw error;
    return next(source, context);
  };
  try {
    const found = next(specifier, context);
    return found instanceof Promise ? found.catch(asTypeScript) : found;
  } catch (error) {
    return asTypeScript(error);
  }
};

export const load: LoadHook = (url, context, next) => {
  const [extension, kind, language] = /\.([cm]?)([jt])s$/i.exec(url.replace(/\?.*/, '')) ?? [];
  if (!url.startsWith('file:') || extension === undefined || /^\.[cm]?js$/.test(extension))
    return next(url, context);
  const filePath = fileURLToPath(url);
  const text = readFileSync(filePath, 'utf8');
  const isModule = kind === '' ? /^\s*(import|export)\b/m.test(text) : kind.toLowerCase() === 'm';
  // Sucrase keeps each statement on its line, so a stack trace needs no source map.
  const options = { filePath, disableESTransforms: true };
  const source =
    language.toLowerCase() === 't'
      ? transform(text, { ...options, transforms: isModule ? ['typescript'] : ['typescript', 'imports'] })
          .code
      : text;
  return { format: isModule ? 'module' : 'commonjs', source, shortCircuit: true };
};
