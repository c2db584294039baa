import { expect, test } from 'vitest';
import { Random } from '../../dist/util/random.js';

test.each([
  ['a run', new Random(7, 3), [940039, 169998, 735718, 361339]],
  ['a trace', Random.forTrace(7), [645059, 296424, 669214, 464408]],
  ['a trace with a seed above 2^32', Random.forTrace(2 ** 40 + 7), [594904, 540935, 686283, 358686]],
])('the seed of %s gives the released sequence', (_, random, released) => {
  expect(released.map(() => random.below(1_000_000))).toEqual(released);
});
