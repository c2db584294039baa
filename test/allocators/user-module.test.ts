import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { projectPath } from '../support/paths.js';

describe('the JS example', () => {
  const example = projectPath('docs/examples/power-of-two.mjs');

  it('is the one that the docs show', () => {
    const [, shown] = /```js\n(.*?)```/s.exec(readFileSync(projectPath('docs/custom-allocators.md'), 'utf8'));
    expect(readFileSync(example, 'utf8')).toContain(shown);
  });
});
