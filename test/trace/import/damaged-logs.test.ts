import { expect, test } from 'vitest';
import { file, stress } from '../../support/cli.js';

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
