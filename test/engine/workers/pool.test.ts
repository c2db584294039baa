import { pathToFileURL } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { Pool } from '../../../dist/engine/workers/pool.js';
import { file } from '../../support/cli.js';

it('does not load its workers with require, during which Node 20 cannot terminate a thread', async () => {
  const script = file('stack.mjs', 'const { stack } = new Error(); export default () => ({ stack });');
  const pool = new Pool(1, { url: pathToFileURL(script) });
  onTestFinished(() => pool.stop());
  const { stack } = await pool.run({ thread: 0 });
  expect(stack).toContain('stack.mjs');
  expect(stack).not.toMatch(/require|cjs\/loader/i);
});
