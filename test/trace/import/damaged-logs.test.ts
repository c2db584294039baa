import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { file, folder, stress } from '../../support/cli.js';
import { projectPath } from '../../support/paths.js';

const importLog = (text) => stress(['trace', 'import', file('app.log', text)]);
const RECORD = '@ app:[0x1] + 0x1000 0x10\n';

test.each([
  [`= Start\n${RECORD}${'\0'.repeat(500)}${RECORD}`, 'a child process'],
  [`= Start\n${RECORD}${'\0'.repeat(500)}`, 'a child process'],
  [`= Start\n${RECORD}= Start\n${RECORD}`, 'called fork'],
])('an mtrace log that another process wrote to is refused, case %#', async (log, cause) => {
  expect(await importLog(log)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});

test('a posix_memalign without a result is recovered from its free', async () => {
  const log = `--7-- malloc(16) = 0x4A40040
--7-- posix_memalign(al 64, size 4096)--7-- posix_memalign(al 64, size 100)--7-- free(0x4A41140)
--7-- free(0x4A400C0)
--7-- posix_memalign(al 3, size 8)--7-- posix_memalign(al 32, size 9)
`;
  const { stdout, stderr } = await importLog(log);
  expect(stdout).toBe('a 0 16\nm 1 64 4096\nm 2 64 100\nf 2\nf 1\nm 3 32 9\n');
  expect(stderr).toMatch(/recovered 3 calls: valgrind 3\.21 to 3\.23/);
});

test('a log may be UTF-16', async () => {
  expect((await importLog(Buffer.from(`\uFEFF= Start\r\n${RECORD}`, 'utf16le'))).stdout).toBe('a 0 16\n');
});

const START = projectPath('scripts/record/start.c');
const hasGlibc =
  process.report.getReport().header.glibcVersionRuntime && spawnSync('gcc', ['--version']).status === 0;

test.skipIf(!hasGlibc)("the manual's recipe records a program that forks and starts another", async () => {
  expect(readFileSync(projectPath('docs/making-traces.md'), 'utf8')).toContain(readFileSync(START, 'utf8'));
  const source = `#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>
static void allocate(int count, int size) { while (count--) { void *volatile block = malloc(size); } }
int main(void) {
  allocate(1000, 77);
  system("ls / >/dev/null");
  if (fork() == 0) allocate(500, 99), exit(0);
  wait(0);
  allocate(1000, 77);
}`;
  const [library, app, log] = ['start.so', 'app', 'real.log'].map((name) => join(folder, name));
  spawnSync('gcc', ['-shared', '-fPIC', '-pthread', START, '-o', library]);
  spawnSync('gcc', [file('app.c', source), '-o', app]);
  spawnSync(app, {
    env: { PATH: process.env.PATH, MALLOC_TRACE: log, LD_PRELOAD: `libc_malloc_debug.so.0:${library}` },
  });
  const { stdout } = await stress(['trace', 'import', log]);
  expect([stdout.match(/ 77\n/g)?.length, stdout.match(/ 99\n/g)]).toEqual([2000, null]);
});
