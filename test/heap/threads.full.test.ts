import { it } from 'vitest';
import { expectBoundedHeap, MEAN_SIZE, ROLES } from '../support/heap-churn.js';

const cases = Object.keys(ROLES).flatMap((roles) =>
  Object.keys(MEAN_SIZE).flatMap((sizes) =>
    [true, false].map((threadCache) => ({ roles, sizes, threadCache })),
  ),
);

it.each(cases)(
  '8 $roles, $sizes sizes, cache $threadCache: the heap stays below twice the live size',
  (settings) => expectBoundedHeap(settings, 200_000),
);
