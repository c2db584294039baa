import { it } from 'vitest';
import { expectSound } from '../support/c-allocators.js';
import { projectPath } from '../support/paths.js';

it('the JS example passes score and stress', () =>
  expectSound(projectPath('docs/examples/power-of-two.mjs'), [], ['has no heap checker']));
