import { afterEach } from 'vitest';
import { releaseOldHeaps } from '../fixtures/threads/release-heaps.mjs';

afterEach(releaseOldHeaps);
