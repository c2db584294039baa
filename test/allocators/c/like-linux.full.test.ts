import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { RUNTIME } from '../../../dist/allocators/c/build/headers.js';
import { resolveBuild } from '../../../dist/allocators/c/build/settings.js';
import { compileProgram } from '../../../dist/allocators/c/build-program.js';
import { Machine } from '../../../dist/allocators/c/machine.js';
import { singleThreadMemory } from '../../../dist/allocators/heap-memory.js';
import { noClang, noLlvm19 } from '../../support/c-allocators.js';
import { folder } from '../../support/cli.js';
import { fixture } from '../../support/paths.js';

const probe = (name) => fixture(`allocators/c/${name}`);
const natives = {};

function nativeOutput(name) {
  if (natives[name]) return natives[name];
  const [compiler, ...flags] = name.endsWith('.c') ? ['clang'] : ['clang++', '-std=gnu++17'];
  const program = join(folder, 'native');
  execFileSync(compiler, [
    ...flags,
    '-w',
    '-fno-builtin',
    '-fno-strict-overflow',
    probe(name),
    '-o',
    program,
    '-lm',
    '-latomic',
    '-pthread',
  ]);
  natives[name] = execFileSync('sh', ['-c', '"$0" 2>&1 </dev/null', program], { encoding: 'utf8' });
  return natives[name];
}

function ourOutput(name, pointerBits, mode) {
  const settings = resolveBuild(probe(name), { pointerBits, cflags: '-fno-builtin' });
  const program = compileProgram({ ...settings, ...mode }, 1);
  const { memory, heapLimit } = singleThreadMemory(64 << 20, { program }).wasm;
  let output = '';
  const collect = (text) => {
    output += text;
  };
  new Machine(program, memory, collect).start(heapLimit, 3);
  return output;
}

describe.skipIf(noClang || process.platform !== 'linux').each(['probe.c', 'probe.cc'])('%s', (name) => {
  it.each([
    [32, {}],
    [64, {}],
    [64, { instrumented: true }],
    [32, { cflags: ['-fno-builtin', '-O0'] }],
  ])('prints what it prints natively, with %s bits and %j', (bits, mode) => {
    expect(ourOutput(name, bits, mode)).toBe(nativeOutput(name));
  });

  it.skipIf(noLlvm19)('does so with LLVM 19 too', () => {
    vi.stubEnv('HEAPSTRESS_CLANG', 'clang-19');
    onTestFinished(() => vi.unstubAllEnvs());
    expect(ourOutput(name, 64, { instrumented: true })).toBe(nativeOutput(name));
  });
});

it('the probe calls every function of our C library', () => {
  const files = readdirSync(RUNTIME).filter((name) => name.endsWith('.c') && name !== 'memlib.c');
  const runtime = files.map((name) => readFileSync(join(RUNTIME, name), 'utf8')).join('');
  const names = [...runtime.matchAll(/^HS_WEAK [^(=]*?\b([a-z]\w+)\(/gm)].map(([, name]) => name);
  const called = readFileSync(probe('probe.c'), 'utf8').match(/\w+(?=\()/g);
  // These end the thread, or wait for another one. Other tests call them.
  const others = ['exit', 'abort', 'raise', 'pthread_cond_wait', 'cnd_wait'];
  expect(names.length).toBeGreaterThan(150);
  expect(names.filter((name) => !called.includes(name)).sort()).toEqual(others.sort());
});
