import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { file, MAIN, stress } from '../../support/cli.js';
import { fixture } from '../../support/paths.js';
import {
  build,
  countOfSize,
  has,
  known,
  linesOf,
  markedLines,
  newOutput,
  record,
  startRecording,
} from '../../support/record.js';

const printed = (stream, text) =>
  new Promise((resolve) => stream.on('data', (chunk) => `${chunk}`.includes(text) && resolve()));
const inShell = (script, ...args) => ['sh', '-c', script, ...args];

describe.skipIf(!has('cc'))('stress trace record', () => {
  test('leaves the program its arguments, stdin and stdout, and exits with 0', async () => {
    const words = ['--help', '1e3', '', 'score', '--', '-o', '--version', 'help'];
    const { child, done } = startRecording(inShell('printf "[%s]" "$@"; cat; exit 3', 'sh', ...words));
    child.stdin.end('input');
    const { code, stdout, stderr } = await done;
    expect([code, stdout]).toEqual([0, `[${words.join('][')}]input`]);
    expect(stderr).toMatch(/exited with code 3\nwrote .*next:\n.* trace info \S+app\.rep\n/s);
  });

  test('writes a trace that stress replays', async () => {
    const { output } = await record([known(), 'hand-over']);
    expect(await stress([output, '--rounds', '1'])).toMatchObject({ code: 0 });
  });

  test.each(['exec "$0" calls', '"$0" calls; :', 'env A=1 timeout 100 "$0" calls; :'])(
    'finds the program behind %s',
    async (script) => {
      const { lines, output } = await record(inShell(script, known()), { env: { LC_ALL: 'C' } });
      expect([lines.length, lines[0]]).toEqual([13, 'a 0 11']);
      expect(readdirSync(dirname(output))).toEqual(['app.rep']);
    },
  );

  test('a busy shell does not give way to a quiet program', async () => {
    const script = 'for ((i = 0; i < 20000; i++)); do a=$i; done; "$0" calls; :';
    const { stderr } = await record(['bash', '-c', script, known()]);
    expect(stderr).toMatch(/app\.rep: .* from bash/);
  });

  test('a child that only reallocates gets a file', async () => {
    const { output } = await record([known(), 'child-reallocs']);
    expect(readdirSync(dirname(output))).toHaveLength(2);
  });

  test.each(['SIGTERM', 'SIGHUP', 'SIGALRM'])('passes %s on, and still writes the trace', async (signal) => {
    const { child, done } = startRecording([known(), 'serve']);
    await printed(child.stdout, 'ready');
    child.kill(signal);
    const { code, stderr, lines } = await done;
    expect([code, lines.length]).toEqual([0, 200]);
    expect(stderr).toContain(`was ended by ${signal}`);
  });

  test.each([1, -1])('survives SIGINT to the process or its group (%i)', async (sign) => {
    const output = newOutput();
    const child = spawn(process.execPath, [MAIN, 'trace', 'record', '-o', output, '--', known(), 'serve'], {
      detached: true,
    });
    await printed(child.stdout, 'ready');
    process.kill(sign * child.pid, 'SIGINT');
    expect(await once(child, 'exit')).toEqual([0, null]);
    expect(linesOf(output)).toHaveLength(200);
  });

  test('--duration writes the trace while the program runs on', async () => {
    const { child, done, output } = startRecording([known(), 'serve'], { flags: ['--duration', '2s'] });
    await printed(child.stderr, 'runs on');
    expect(linesOf(output)).toHaveLength(200);
    child.stdin.end();
    expect(await done).toMatchObject({ code: 0, stdout: 'ready\ndone\n', lines: { length: 200 } });
  });

  test('--duration follows a server into the background', async () => {
    const { lines } = await record([known(), 'daemon'], { flags: ['--duration', '1h'] });
    expect(countOfSize(lines, 99)).toBe(3000);
  });

  test('follows a server that closes its files and changes its user, and leaves no log behind', async () => {
    const TMPDIR = mkdtempSync(join(tmpdir(), 'heapstress-'));
    onTestFinished(() => rmSync(TMPDIR, { recursive: true }));
    chmodSync(TMPDIR, 0o755);
    const { lines, stderr } = await record([known(), 'rights'], { env: { TMPDIR } });
    expect(countOfSize(lines, 77)).toBe(50_000);
    expect(stderr).toContain('6,000 operations');
    expect(readdirSync(TMPDIR)).toEqual([]);
  });

  test.each(['-f 512', '-v 30000'])('a full log (ulimit %s) ends only the recording', async (limit) => {
    const { stdout, stderr, lines } = await record(inShell(`ulimit ${limit}; exec "$0" many`, known()));
    expect(stdout).toBe('done\n');
    expect(stderr).toMatch(/exited with code 0.*ended early: the log was full/s);
    expect(lines).toEqual(lines.map((_, at) => (at % 2 ? `f ${(at - 1) / 2}` : `a ${at / 2} 77`)));
  });

  const ON_SMALL_DISK = ['-rm', 'sh', '-c', 'mount -t tmpfs -o size=1m none "$TMPDIR" && exec "$@"', 'sh'];
  const onSmallDisk = (...command) =>
    spawnSync('unshare', [...ON_SMALL_DISK, ...command], {
      env: { ...process.env, TMPDIR: dirname(newOutput()) },
      encoding: 'utf8',
    });

  test.skipIf(onSmallDisk('true').status !== 0)('a full disk ends only the recording', () => {
    const run = onSmallDisk(
      process.execPath,
      MAIN,
      'trace',
      'record',
      '-o',
      newOutput(),
      '--',
      known(),
      'many',
    );
    expect(run).toMatchObject({
      status: 0,
      stdout: 'done\n',
      stderr: expect.stringContaining('the disk was nearly full'),
    });
  });

  function setuid() {
    const path = build('setuid', 'known.c');
    chmodSync(path, 0o4755);
    // Linux ignores the bit for the file's owner. Here the loader is kept from preloading in another way.
    return ['env', '-u', 'LD_PRELOAD', path, 'calls'];
  }
  const staticProgram = () => build('static', 'known.c', ['-static']);

  test.each([
    ['static is statically linked', () => [staticProgram(), 'calls']],
    ['static is statically linked', () => inShell('"$0" calls; :', staticProgram())],
    ['setuid is setuid', setuid],
    [
      'own has an allocator linked in',
      () => [build('own', 'known.c', [fixture('record/own-malloc.c')]), 'many'],
    ],
    ['as happens when LD_PRELOAD is cleared', () => ['env', '-i', known(), 'calls']],
    ['could not make its log', () => inShell('ulimit -f 1; exec "$0" calls', known())],
    ['never called malloc', () => [known(), 'nothing']],
    ['cannot run no-such-program: it was not found', () => ['no-such-program']],
    ['it is not an executable file', () => [file('text', '')]],
  ])('says why nothing was recorded: %s', async (reason, command) => {
    expect(await record(command())).toMatchObject({
      code: 2,
      lines: undefined,
      stderr: expect.stringContaining(reason),
    });
  });

  test('says that it needs a compiler', async () => {
    expect((await record(['true'], { env: { CC: 'no-such-cc' } })).stderr).toMatch(
      /cannot run the C compiler "no-such-cc"/,
    );
  });
});

describe.skipIf(!has('c++'))('C++', () => {
  const EXPECTED = [
    'a 0 7001',
    'f 0',
    'a 1 7002',
    'f 1',
    'm 2 64 7040',
    'f 2',
    'a 3 7003',
    'f 3',
    'a 4 7004',
    'f 4',
  ];

  async function expectEachNewOnce(command, env) {
    const { lines, stderr } = await record(command, { env });
    expect(stderr).toContain('exited with code 0');
    expect(stderr).not.toMatch(/older than the log|no free in the log/);
    expect(markedLines(lines)).toEqual(EXPECTED.map((line) => `0: ${line}`));
  }

  test('new is logged once, and bad_alloc reaches the program', () =>
    expectEachNewOnce([build('cpp', 'known.cpp')]));

  test('so it is in a library that a C program loads', () =>
    expectEachNewOnce([known(), 'plugin', build('plugin.so', 'known.cpp', ['-shared', '-fPIC'])]));

  for (const name of ['libjemalloc.so.2', 'libtcmalloc_minimal.so.4', 'libmimalloc.so.2']) {
    const path = `${spawnSync('cc', [`-print-file-name=${name}`]).stdout}`.trim();
    // mimalloc, when it is built as C, aborts where the others throw.
    const flags = name.includes('mimalloc') ? ['-DNO_THROW'] : [];
    test.skipIf(!existsSync(path))(`and with ${name} preloaded`, () =>
      expectEachNewOnce([build(`cpp${flags}`, 'known.cpp', flags)], { LD_PRELOAD: path }),
    );
  }
});
