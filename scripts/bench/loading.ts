import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inProcess, printTable, scratch } from './support.js';

const OPS = 10_000_000;
const BLOCKS_PER_WRITE = 50_000;
const IDS: Readonly<Record<string, (block: number) => number>> = {
  'ids from 0': (block) => block,
  'addresses as ids': (block) => 0x7f00_0000_0000 + block * 48,
};

const LOAD = `
  const { loadTraces } = await import(${JSON.stringify(new URL('../../dist/trace/load.js', import.meta.url))});
  const [before, started] = [process.memoryUsage.rss(), performance.now()];
  await loadTraces([process.argv[1]], () => {});
  console.log(JSON.stringify([performance.now() - started, process.resourceUsage().maxRSS * 1024 - before]));
`;

function writeTrace(path: string, idOf: (block: number) => number): void {
  for (let first = 0; first < OPS / 2; first += BLOCKS_PER_WRITE) {
    const ids = Array.from({ length: BLOCKS_PER_WRITE }, (_, index) => idOf(first + index));
    appendFileSync(path, ids.map((id, index) => `a ${id} ${1 + (index % 500)}\n`).join(''));
    appendFileSync(path, ids.map((id) => `f ${id}\n`).join(''));
  }
}

export function loading(): void {
  const path = join(scratch, 'long.rep');
  const rows = Object.entries(IDS).map(([name, idOf]) => {
    writeTrace(path, idOf);
    const [ms, bytes] = inProcess<[ms: number, bytes: number]>(LOAD, path);
    rmSync(path);
    return [name, (ms / 1000).toFixed(1), (bytes / OPS).toFixed(0)];
  });
  printTable('Loading 10 million operations', [['', 'seconds', 'peak bytes per operation'], ...rows]);
}
