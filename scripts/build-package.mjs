// Builds dist/ for publishing. It removes the files of earlier builds, and the type declarations that users
// cannot import.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');
const command = join(dist, 'cli', 'main.js');
const RELATIVE_IMPORT = /(?:from |import ?\(?)['"](\.[^'"]*)\.js['"]/g;

/** @returns {Set<string>} The declaration files of the package's exports, and all that those import. */
function reachableDeclarations() {
  /** @type {{ exports: Record<string, { types?: string }> }} */
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const reached = new Set(Object.values(exports).flatMap(({ types }) => (types ? join(root, types) : [])));
  for (const file of reached) {
    for (const [, stem] of readFileSync(file, 'utf8').matchAll(RELATIVE_IMPORT)) {
      reached.add(join(dirname(file), `${stem}.d.ts`));
    }
  }
  return reached;
}

// In a clone, npx runs this script before every command. Building each time would be slow.
if (process.env.npm_command === 'exec' && existsSync(command)) process.exit(0);

rmSync(dist, { recursive: true, force: true });
const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');
execFileSync(process.execPath, [tsc], { cwd: root, stdio: 'inherit' });
// npx makes the command executable only the first time that it runs in a clone.
chmodSync(command, 0o755);

const reached = reachableDeclarations();
for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
  if (/\.d\.c?ts$/.test(name) && !reached.has(join(dist, name))) rmSync(join(dist, name));
}
