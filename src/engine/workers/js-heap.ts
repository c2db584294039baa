// Node ends only the thread when small objects fill its JavaScript heap. But when a large Map or array grows past the
// limit, Node aborts the whole process. So the thread must stop before that.

import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { resourceLimits } from 'node:worker_threads';
import { formatBytes, MiB } from '../../util/units.js';
import { Fault } from '../checks/fault.js';

const CALLS_PER_CHECK = 32;
/** V8 also aborts when an array outgrows about 1 GiB, whatever the limit. */
const MAX_LARGE_BYTES = 768 * MiB;
let calls = 0;

/** Returns the bytes in use, if the large objects have no room to double. */
function crowdedBytes(): number | undefined {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  const spaces = getHeapSpaceStatistics().filter(({ space_name }) =>
    space_name.endsWith('large_object_space'),
  );
  const large = spaces.reduce((sum, { space_used_size }) => sum + space_used_size, 0);
  const young = (resourceLimits.maxYoungGenerationSizeMb ?? 0) * MiB;
  return large > MAX_LARGE_BYTES || used + 2 * large > limit - young ? used : undefined;
}

/** Call it often, between calls of the allocator. */
export function assertRoomInJsHeap(): void {
  if (++calls % CALLS_PER_CHECK !== 0 || !crowdedBytes()) return;
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  const used = crowdedBytes();
  if (!used) return;
  const advice = 'a Map or an array may be leaking (if not, raise --max-old-space-size)';
  throw new Fault(
    'exception',
    `JS heap out of memory: the thread keeps ${formatBytes(used)} of objects, with no room to grow; ${advice}`,
  );
}
