import { formatAddress } from '../../util/units.js';
import type { LockStats } from '../contract.js';
import { variableAt } from './debug/variables.js';
import type { Program } from './wasm.js';

// The layout of lock_table, in runtime/locks.c.
const ROWS = 1024;
const ROW_WORDS = 8;

/** The counters of every lock that the program has taken, in the order of their addresses. */
export function lockStatsOf(program: Program, buffer: SharedArrayBuffer, tableAddress: number): LockStats[] {
  const table = new BigUint64Array(buffer, tableAddress, ROWS * ROW_WORDS);
  const rows: number[][] = [];
  for (let at = 0; at < table.length; at += ROW_WORDS)
    if (table[at + 1] > 0n) rows.push(Array.from(table.slice(at, at + 4), Number));
  const names = new Set<string>();
  return rows
    .sort(([a], [b]) => a - b)
    .map(([address, acquisitions, contended, waitNs]) => {
      const variable = address === 0 ? 'all other locks' : variableAt(program, address);
      // Static variables in different functions may have the same name.
      const name =
        variable && !names.has(variable)
          ? variable
          : `${variable ?? 'the lock'} at ${formatAddress(address)}`;
      names.add(name);
      return { name, minSize: 0, maxSize: 0, acquisitions, contended, waitNs };
    });
}
