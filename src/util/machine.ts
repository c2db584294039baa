import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { readTextIfAny } from './text-file.js';

/** The machine that a command ran on. Every result includes it. */
export interface MachineFacts {
  readonly cores: number;
  readonly node: string;
  readonly platform: string;
}

/**
 * How many cores' time Linux allows this process: the least quota of its control group and those above it, in
 * version 1 or 2. Infinity if there is none. Node 20 ignores it.
 */
export function cpuQuota(root = '/'): number {
  const read = (...path: string[]): string => readTextIfAny(join(root, ...path)) ?? '';
  const groups = read('proc/self/cgroup').matchAll(/^\d+:(?:(?:.*,)?cpu(?:,.*?)?)?:(.*)$/gm);
  const folders = [...groups].flatMap(([, path]) =>
    path.split('/').map((_, at, parts) => join(...parts.slice(0, at + 1))),
  );
  const quotas = folders.map((folder) => {
    const ofVersion1 = (name: string): string => read('sys/fs/cgroup/cpu', folder, `cpu.cfs_${name}_us`);
    const [quota, period] = (
      read('sys/fs/cgroup', folder, 'cpu.max') || `${ofVersion1('quota')} ${ofVersion1('period')}`
    ).split(' ');
    return Number(quota) / Number(period);
  });
  return Math.min(...quotas.filter((quota) => quota > 0));
}

let cores: number | undefined;

/** How many threads can run at once, all the time. */
export function usableCores(): number {
  cores ??= Math.max(1, Math.floor(Math.min(availableParallelism(), cpuQuota())));
  return cores;
}

export function machineFacts(): MachineFacts {
  return { cores: usableCores(), node: process.version, platform: process.platform };
}
