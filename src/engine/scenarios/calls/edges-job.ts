// Finds the sizes at which an allocator changes its behaviour, from the addresses that it returns. A wrong guess
// does no harm: it only adds one more size to the generated ones.

import type { Job } from '../../jobs.js';
import { ACTIVITY, Activity, HEARTBEAT } from '../../workers/control-block.js';
import { Session, type WorkerContext } from '../../workers/session.js';

/** One thread looks for the sizes at which the allocator changes its behaviour. */
export interface EdgesJob extends Job<EdgesResult> {
  readonly kind: 'edges';
  readonly pass: 'checked';
  readonly largest: number;
}

export interface EdgesResult {
  readonly edges: readonly number[];
  /** The optional calls that the allocator does not have. */
  readonly lacks: readonly ('calloc' | 'alignedAlloc' | 'usableSize')[];
}

const STEP = 1.3;
const PAGE_BYTES = 4096;
const OPTIONAL_CALLS = ['calloc', 'alignedAlloc', 'usableSize'] as const;

interface Behaviour {
  /** Differs between sizes that take different paths through the allocator. */
  readonly path: string;
  /** The end of the size's class: what `usableSize` says, or else the distance to the next block. */
  readonly classEnd: number;
}

function behaviourAt({ context: { status }, handle }: Session, size: number): Behaviour {
  const { calls } = handle;
  status[HEARTBEAT]++;
  status[ACTIVITY] = Activity.malloc;
  const [first, second] = [calls.malloc(size), calls.malloc(size)];
  const distance = Math.abs(second - first);
  const classEnd = (first > 0 && handle.usableSize?.(first)) || distance;
  calls.free(second);
  calls.free(first);
  const third = calls.malloc(size);
  calls.free(third);
  status[ACTIVITY] = Activity.working;
  const traits = [
    first === 0,
    second > first,
    third === first,
    third === second,
    distance < 2 * size + 64,
    distance % PAGE_BYTES === 0,
  ];
  return { path: traits.join(), classEnd };
}

export async function run(context: WorkerContext, { largest }: EdgesJob): Promise<void> {
  const session = await Session.open<EdgesResult>(context);
  const edges: number[] = [];
  session.report({ edges, lacks: OPTIONAL_CALLS.filter((call) => !session.handle[call]) });
  // If a call fails, its size stays in the list, and the sequences will meet that failure again.
  const look = (size: number): Behaviour => {
    edges.push(size);
    const behaviour = behaviourAt(session, size);
    edges.pop();
    return behaviour;
  };
  let [low, before] = [1, look(1)];
  for (let size = 2; size <= largest; size = Math.ceil(size * STEP)) {
    const now = look(size);
    if (now.classEnd >= size && now.classEnd <= 2 * size + 64) edges.push(now.classEnd);
    for (let high = size; now.path !== before.path && low + 1 < high; ) {
      const middle = Math.floor((low + high) / 2);
      if (look(middle).path === before.path) low = middle;
      else high = middle;
    }
    // A change of path is worth more tries than the end of a class.
    if (now.path !== before.path) edges.push(low, low, low + 1);
    [low, before] = [size, now];
  }
}
