// Installs the last commit into empty folders, from a tarball and from a git URL, and uses it as a stranger would.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');
// On Windows `npm` is a batch file, which only a shell can start.
const npmCli = process.env.npm_execpath;
assert(npmCli, 'start this with: npm run check:install');

const WANTED = /^(package\.json|README\.md|LICENSE|dist\/.+\.(js|d\.ts)|traces\/.+\.rep(\.gz)?|.+\.[ch])$/;
const STALE = 'dist/stale.js';

const CONSUMERS = {
  heap: `import { type HeapStats, SharedHeap } from 'heapstress/heap';
const heap = SharedHeap.create({ bytes: 1 << 20 });
heap.malloc(100);
const stats: HeapStats = heap.stats();
if (stats.usedBytes < 100) throw new Error('nothing was allocated');
// @ts-expect-error: the types are real, not \`any\`
export const wrong: string = heap.malloc(1);`,
  tester: `import { runStress, type StressResult } from 'heapstress';
const result: StressResult = await runStress({ threads: 1 });
if (!result.ok) throw new Error('the run failed');
// @ts-expect-error: the types are real, not \`any\`
export const wrong: string = result.ok;`,
};

function run(cwd, program, ...args) {
  return execFileSync(program, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
}
const node = (cwd, ...args) => run(cwd, process.execPath, ...args);
const npm = (cwd, ...args) =>
  node(cwd, npmCli, '--loglevel=error', '--prefer-offline', '--no-audit', '--no-fund', ...args);

function pack(clone) {
  npm(clone, 'ci', '--ignore-scripts');
  mkdirSync(join(clone, 'dist'));
  writeFileSync(join(clone, STALE), '');
  return join(clone, npm(clone, 'pack').trim().split('\n').at(-1));
}

function checkContents(project) {
  const files = readdirSync(join(project, 'node_modules', 'heapstress'), { recursive: true })
    .map((name) => name.replaceAll(sep, '/'))
    .filter((name) => /\.\w+$/.test(name) && !name.startsWith('node_modules/'));
  const isUnwanted = (name) => !WANTED.test(name) || name === STALE || name === 'dist/cli/main.d.ts';
  assert.deepEqual(files.filter(isUnwanted), [], 'the package holds files that users do not need');
}

/** The tester needs Node, so it gets Node's types. The heap gets neither those nor the DOM's. */
function checkTypes(project) {
  for (const [name, source] of Object.entries(CONSUMERS)) {
    const files = [`${name}.mts`];
    const compilerOptions = {
      module: 'nodenext',
      strict: true,
      skipLibCheck: false,
      lib: ['es2023'],
      typeRoots: [join(root, 'node_modules', '@types')],
      types: name === 'heap' ? [] : ['node'],
    };
    writeFileSync(join(project, files[0]), source);
    writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    execFileSync(process.execPath, [tsc], { cwd: project, stdio: 'inherit' });
    node(project, `${name}.mjs`);
  }
}

function checkInstall(project, source) {
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{}');
  npm(project, 'install', source);
  checkContents(project);
  checkTypes(project);
  for (const binary of ['stress', 'heapstress']) {
    // Offline, so that a missing link cannot fall back on a registry's package of that name.
    assert.match(
      npm(project, 'exec', '--offline', '--no', '--', binary, '--threads', '8'),
      /PASS.*8 threads/s,
    );
  }
  console.log(`ok  ${source}`);
}

const scratch = mkdtempSync(join(tmpdir(), 'heapstress-install-'));
try {
  const clone = join(scratch, 'clone');
  run(scratch, 'git', 'clone', '--quiet', root, clone);
  checkInstall(join(scratch, 'from tarball'), pack(clone));
  checkInstall(join(scratch, 'from git'), `git+${pathToFileURL(clone)}`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
