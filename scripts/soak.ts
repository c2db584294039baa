// npm run soak -- [--minutes N] [--terminations N] [--aborts N] [--seed N] [TRACE...]
// Runs `stress` on the shared heap with many random settings. Then it terminates threads that are using a heap,
// and aborts Piscina tasks.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import picocolors from 'picocolors';
import { stressDocument } from '../dist/commands/stress/document.js';
import { runStress, type StressOptions } from '../dist/index.js';
import { renderTerminal } from '../dist/report/terminal.js';
import { Random } from '../dist/util/random.js';
import { abortTasks } from './soak/aborts.js';
import { terminateUnderLoad } from './soak/terminations.js';

const CHOICES = {
  threads: [2, 2, 3, 4, 8, 16],
  layout: ['single', 'pow2', 'pow2', 'linear:8', 'linear:64', 'tlsf:4', 'tlsf:32', '32,64,256,4096'],
  threadCache: [true, false],
  align: [8, 16],
  crossFree: [0, 0.1, 0.5, 1],
};
const TERMINATIONS_PER_HEAP = 250;

const count = (value: number): string => value.toLocaleString('en-US');

async function stressFor(minutes: number, firstSeed: number, traces: string[]): Promise<void> {
  let [runs, ops] = [0, 0];
  for (const until = Date.now() + minutes * 60_000; Date.now() < until; ) {
    const seed = firstSeed + runs++;
    const random = new Random(seed, 0);
    const setting = Object.entries(CHOICES).map(([key, choices]) => [
      key,
      choices[random.below(choices.length)],
    ]);
    const options: StressOptions = { ...Object.fromEntries(setting), traces, seed };
    const result = await runStress(options);
    if (!result.ok) {
      const screen = { colors: picocolors.createColors(false), columns: Infinity, verbose: false };
      console.log(renderTerminal(stressDocument(result), screen));
      process.exit(1);
    }
    ops += result.ops + (result.passes.bare?.ops ?? 0);
    console.log(`ok  seed ${seed}, ${setting.map((pair) => pair.join(' ')).join(', ')}`);
  }
  console.log(`${runs} runs, ${count(ops)} operations, no failure`);
}

async function terminate(total: number, firstSeed: number): Promise<void> {
  let lost = 0;
  for (let done = 0, round = 0; done < total; done += TERMINATIONS_PER_HEAP, round++) {
    const terminations = Math.min(TERMINATIONS_PER_HEAP, total - done);
    const [threadCache, supervised, seed] = [round % 2 === 0, round % 4 < 2, firstSeed + done];
    const result = await terminateUnderLoad({ terminations, threadCache, supervised, seed });
    lost += result.lostBytes;
    const how = supervised
      ? 'supervised'
      : `reclaimed by hand, ${result.endedInsideCall} ended inside a step`;
    console.log(`ok  seed ${seed}, threadCache ${threadCache}, ${terminations} terminations, ${how}`);
  }
  console.log(`${count(total)} terminations, ${count(lost)} bytes lost, no failure`);
}

async function abort(total: number, seed: number): Promise<void> {
  for (const task of ['scratch', 'sort'] as const) {
    for (const threadCache of total > 0 ? [true, false] : []) {
      const lost = await abortTasks({ task, aborts: total / 2, threadCache, seed });
      const sizes = `${lost.length} blocks lost, the largest of ${Math.max(0, ...lost)} bytes`;
      console.log(`ok  ${task}, threadCache ${threadCache}, ${count(total / 2)} aborts, ${sizes}`);
    }
  }
}

const { values, positionals } = parseArgs({
  options: {
    minutes: { type: 'string', default: '10' },
    terminations: { type: 'string', default: '10000' },
    aborts: { type: 'string', default: '1000' },
    seed: { type: 'string', default: String(randomInt(1_000_000)) },
  },
  allowPositionals: true,
});
await stressFor(Number(values.minutes), Number(values.seed), positionals);
await terminate(Number(values.terminations), Number(values.seed));
await abort(Number(values.aborts), Number(values.seed));
