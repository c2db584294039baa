import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { cpuQuota } from '../../dist/util/machine.js';
import { folder } from '../support/cli.js';

const VERSION_1 = { 'cpu/cpu.cfs_period_us': '100000\n' };

test.each([
  [1.5, '0::/\n', { 'cpu.max': '150000 100000\n' }],
  [3, '0::/a/b\n', { 'a/b/cpu.max': 'max 100000\n', 'a/cpu.max': '300000 100000\n' }],
  [4, '3:cpuset:/\n2:cpu,cpuacct:/docker/a\n', { ...VERSION_1, 'cpu/cpu.cfs_quota_us': '400000\n' }],
  [Infinity, '1:cpu:/\n0::/\n', { ...VERSION_1, 'cpu/cpu.cfs_quota_us': '-1\n' }],
  [Infinity, '', {}],
])('the quota is %d in the groups %j', (quota, groups, files) => {
  const root = mkdtempSync(join(folder, 'root-'));
  for (const [name, text] of Object.entries({ ...files, '../../../proc/self/cgroup': groups })) {
    const path = join(root, 'sys/fs/cgroup', name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
  expect(cpuQuota(root)).toBe(quota);
});
