// npm run soak -- [--minutes N] [--seed N] [TRACE...]: stresses the shared heap under one random setting after another.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { runStress } from '../dist/index.js';
import { Random } from '../dist/replay/random.js';
import { renderTerminal } from '../dist/report/terminal.js';

const CHOICES = {
  threads: [2, 2, 3, 4, 8, 16],
  layout: ['single', 'pow2', 'pow2', 'linear:8', 'linear:64', 'tlsf:4', 'tlsf:32', '32,64,256,4096'],
  threadCache: [true, false],
  align: [8, 16],
  crossFree: [0, 0.1, 0.5, 1],
};

const options = { minutes: { type: 'string', default: '10' }, seed: { type: 'string' } };
const { values, positionals: traces } = parseArgs({ options, allowPositionals: true });
const firstSeed = Number(values.seed ?? randomInt(1_000_000));
const until = Date.now() + Number(values.minutes) * 60_000;

let [runs, ops] = [0, 0];
do {
  const seed = firstSeed + runs++;
  const random = new Random(seed, 0);
  const setting = Object.entries(CHOICES).map(([key, choices]) => [
    key,
    choices[random.below(choices.length)],
  ]);
  const result = await runStress({ ...Object.fromEntries(setting), traces, seed });
  if (!result.ok) {
    console.log(renderTerminal(result, false));
    process.exit(1);
  }
  ops += result.ops + result.passes.bare.ops;
  console.log(`ok  seed ${seed}, ${setting.map((pair) => pair.join(' ')).join(', ')}`);
} while (Date.now() < until);
console.log(`${runs} runs, ${ops.toLocaleString('en-US')} operations, no failure`);
