// Asks git which commits a gate compares.

import { spawnSync } from 'node:child_process';
import { dirname, resolve } from 'node:path';
import { identifyNative } from '../../allocators/native/backend.js';
import { isBuiltIn } from '../../allocators/registry.js';
import type { GateRun } from './options.js';
import type { GateResult } from './result.js';

/** Undefined outside a checkout, and without git. */
function git(folder: string, ...args: string[]): string | undefined {
  const { status, stdout } = spawnSync('git', ['--no-optional-locks', '-C', folder, ...args], {
    encoding: 'utf8',
  });
  return status === 0 ? stdout.trim() : undefined;
}

function headOf(folder: string): string | null {
  const commit = git(folder, 'rev-parse', '--short', 'HEAD');
  return commit
    ? commit + (git(folder, 'status', '--porcelain', '--untracked-files=no') ? '+changes' : '')
    : null;
}

/** The commit of a baseline is the one that last changed it. An allocator has one only in a checkout of its own. */
export function commitsOf({ allocator, against, baseline }: GateRun): GateResult['commits'] {
  const folderOf = (name: string): string =>
    isBuiltIn(name) ? '.' : dirname(identifyNative(name)?.options.path ?? name);
  const checkoutOf = (name: string): string | undefined =>
    git(folderOf(name), 'rev-parse', '--show-toplevel');
  const current = headOf(folderOf(allocator));
  if (baseline !== undefined)
    return {
      current,
      base: git(dirname(baseline), 'log', '-1', '--format=%h', '--', resolve(baseline)) || null,
    };
  const hasOwnCheckout =
    against !== undefined && !isBuiltIn(against) && checkoutOf(against) !== checkoutOf(allocator);
  return { current, base: hasOwnCheckout ? headOf(folderOf(against)) : null };
}
