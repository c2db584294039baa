// Checks that a new user can run and import the last commit: in a clone, and installed into empty folders from a
// tarball and from a git URL.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');
// Run npm's script with Node, because on Windows `npm` is a batch file that only a shell can start.
const npmCli = process.env.npm_execpath ?? '';
assert(npmCli, 'start this with: npm run check:install');

const WANTED =
  /^(package\.json|README\.md|LICENSE|docs\/.+|dist\/.+\.(c?js|d\.ts)|traces\/.+\.rep(\.gz)?|.+\.(c|cc|h))$/;
/** Stands for a file from an earlier build, which must not end up in the package. */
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

function run(cwd: string, program: string, ...args: string[]): string {
  return execFileSync(program, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
}
const node = (cwd: string, ...args: string[]): string => run(cwd, process.execPath, ...args);
const npm = (cwd: string, ...args: string[]): string =>
  node(cwd, npmCli, '--loglevel=error', '--prefer-offline', '--no-audit', '--no-fund', ...args);

function pack(clone: string): string {
  npm(clone, 'ci', '--ignore-scripts');
  mkdirSync(join(clone, 'dist'));
  writeFileSync(join(clone, STALE), '');
  const lines = npm(clone, 'pack').trim().split('\n');
  return join(clone, lines[lines.length - 1]);
}

function checkContents(project: string): void {
  const files = readdirSync(join(project, 'node_modules', 'heapstress'), {
    recursive: true,
    encoding: 'utf8',
  })
    .map((name) => name.replaceAll(sep, '/'))
    .filter((name) => /\.\w+$/.test(name) && !name.startsWith('node_modules/'));
  const isUnwanted = (name: string): boolean =>
    !WANTED.test(name) || name === STALE || name === 'dist/cli/main.d.ts';
  assert.deepEqual(files.filter(isUnwanted), [], 'the package holds files that users do not need');
}

/** The tester may use Node's types. The heap must compile without Node's types and without the DOM's. */
function checkTypes(project: string): void {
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

function checkInstall(project: string, source: string): void {
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{}');
  npm(project, 'install', source);
  checkContents(project);
  checkTypes(project);
  const example = join('node_modules', 'heapstress', 'docs', 'examples', 'power-of-two.mjs');
  assert.match(npm(project, 'exec', '--offline', '--no', '--', 'stress', '--allocator', example), /PASS/);
  for (const binary of ['stress', 'heapstress']) {
    // --offline stops npm from downloading another package of the same name if our command is missing.
    assert.match(
      npm(project, 'exec', '--offline', '--no', '--', binary, '--threads', '8'),
      /PASS.*8 threads/s,
    );
  }
  console.log(`ok  ${source}`);
}

/** Both of the README's commands install, so the main job must still start after a second build. */
function checkClone(clone: string, cache: string): void {
  for (let installs = 0; installs < 2; installs++) {
    npm(clone, 'install');
    const output = npm(
      clone,
      'exec',
      '--cache',
      cache,
      '--offline',
      '--no',
      '--',
      'stress',
      '--threads',
      '1',
    );
    assert.match(output, /PASS/);
  }
  console.log(`ok  ${clone}`);
}

const scratch = mkdtempSync(join(tmpdir(), 'heapstress-install-'));
try {
  const clone = join(scratch, 'clone');
  run(scratch, 'git', 'clone', '--quiet', root, clone);
  checkInstall(join(scratch, 'from tarball'), pack(clone));
  checkInstall(join(scratch, 'from git'), `git+${pathToFileURL(clone)}`);
  checkClone(clone, join(scratch, 'npm cache'));
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
