// Lets Node import TypeScript, and files whose extension is not in lower case. These run on Node's loader thread.
import { readFile } from 'node:fs/promises';
import type { LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import { transform } from 'sucrase';

/** TypeScript lets `./a.js` and `./a` stand for `./a.ts`. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return await next(specifier, context);
  } catch (error) {
    if (!specifier.startsWith('.')) throw error;
    const source = /\.[cm]?js$/.test(specifier) ? specifier.replace(/js$/, 'ts') : `${specifier}.ts`;
    return Promise.resolve(next(source, context)).catch(() => Promise.reject(error));
  }
};

export const load: LoadHook = async (url, context, next) => {
  const [extension, kind, language] = /\.([cm]?)([jt])s$/i.exec(url.replace(/\?.*/, '')) ?? [];
  if (!url.startsWith('file:') || extension === undefined || /^\.[cm]?js$/.test(extension))
    return next(url, context);
  const filePath = fileURLToPath(url);
  const text = await readFile(filePath, 'utf8');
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
