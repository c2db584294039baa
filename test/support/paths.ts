import { fileURLToPath } from 'node:url';

/** The absolute path of a file, given its path from the project's root. */
export const projectPath = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const fixture = (path) => projectPath(`test/fixtures/${path}`);
