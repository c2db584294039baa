import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { file, folder, stressInChild } from '../../support/cli.js';
import { gate } from '../../support/gate.js';
import { reuseWorkers } from '../../support/host.js';
import { projectPath } from '../../support/paths.js';

const SOURCE = readFileSync(projectPath('docs/examples/power-of-two.mjs'), 'utf8');
const QUICK = ['--repeatable-only', '--threads', '1', file('one-block.rep', 'a 0 8\nf 0\n')];
let files = 0;

/** The arguments for an allocator whose one call of malloc also calls `probe`, which `code` defines. */
function probing(code) {
  const source = `${code};\n${SOURCE.replace('malloc(size) {', '$& probe(25);')}`;
  return [...QUICK, '--allocator', file(`probe-${++files}.mjs`, source), '--save', file('probe.json', '')];
}

/** The syntax nodes that have run outside the allocator's own functions. */
function probeWork({ workByFunction }) {
  const others = workByFunction.filter(({ name }) => !['malloc', 'free'].includes(name));
  return others.reduce((sum, { current }) => sum + 2 * current, 0);
}

const workOf = async (code) => probeWork((await gate(probing(code))).report);
const times = (count, text) => Array.from({ length: count }, (_, at) => text(at)).join(' ');

beforeEach(reuseWorkers);

// Each row gives the nodes that one more item adds.
test.each([
  [
    'a case that does not match',
    3,
    (n) => `switch (x) { ${times(n, (at) => `case x + ${at + 1}: return;`)} }`,
  ],
  [
    'a case after the default',
    1,
    (n) => `switch (x) { default: break; ${times(n, (at) => `case ${at}: break;`)} }`,
  ],
  [
    'a case after the match',
    0,
    (n) => `switch (x) { case 25: break; ${times(n, (at) => `case ${at}: break;`)} }`,
  ],
  ['a case that is fallen into', 1, (n) => `switch (x) { case 25: ${times(n, (at) => `case ${at}:`)} }`],
  ['a field', 5, (n) => `new (class { ${times(n, (at) => `f${at} = x + 1;`)} })()`],
  ['a static field', 3, (n) => `(class { ${times(n, (at) => `static f${at} = x;`)} })`],
  ['a turn in a static block', 5, (n) => `(class { static { for (let i = 0; i < ${n}; i++); } })`],
  ['the test of a loop with no turn', 4, (n) => times(n, () => 'while (x < 0);')],
  ['a turn of for-of', 2, (n) => `for (const item of Array(${n}));`],
  ['a turn in eval', 5, (n) => `eval('for (let i = 0; i < ${n}; i++);')`],
])('%s counts as %i', async (_, nodes, body) => {
  const withItems = (count) => workOf(`function probe(x) { ${body(count)} }`);
  expect((await withItems(20)) - (await withItems(10))).toBe(10 * nodes);
});

test("Node's compile cache changes no count", async () => {
  const args = probing('const probe = (function (x) { for (let i = 0; i < x; i++); })');
  const env = { NODE_COMPILE_CACHE: join(folder, 'compile-cache') };
  const inChild = async () =>
    probeWork(JSON.parse((await stressInChild(['gate', '--json', '-', ...args], env)).stdout));
  const expected = probeWork((await gate(args)).report);
  expect([await inChild(), await inChild()]).toEqual([expected, expected]);
});

// Real runs of this length take many seconds. So here V8's counts are multiplied before they wrap, and a call takes 2 s.
test.each([3, 5])('a block that runs %i × 2^30 times is counted in full', async (calls) => {
  const code = `import { Session } from 'node:inspector/promises';
    const { post } = Session.prototype;
    Session.prototype.post = async function (...args) {
      const reply = await post.apply(this, args);
      for (const { functionName, ranges } of reply?.result?.flatMap((script) => script.functions) ?? [])
        if (functionName === 'probe' && ranges[1]) ranges[1].count = (ranges[1].count * 2 ** 20) | 0;
      return reply;
    };
    let seconds = 0;
    process.uptime = () => seconds;
    function probe() { seconds += 2; for (let i = 0; i < 1024; i++); }`;
  const traces = Array.from({ length: calls - 1 }, (_, at) => file(`more-${at}.rep`, 'a 0 8\nf 0\n'));
  const { stdout } = await stressInChild(['gate', '--json', '-', ...probing(code), ...traces]);
  const { current } = JSON.parse(stdout).workByFunction.find(({ name }) => name === 'probe');
  expect((2 * current) / 2 ** 30).toBeCloseTo(5);
});
