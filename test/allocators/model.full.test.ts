import { test } from 'vitest';
import { ALLOCATOR_NAMES } from '../../dist/allocators/registry.js';
import { expectToFollowModel } from '../support/allocator-model.js';

test.each(ALLOCATOR_NAMES)('%s follows the model, with any options, up to a full heap', (name) =>
  expectToFollowModel(name, 30),
);
