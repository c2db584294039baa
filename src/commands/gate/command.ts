import { formatsOf } from '../../report/formats.js';
import { type Command, testCommand } from '../common/command.js';
import { showStage } from '../common/console.js';
import { runGate } from './index.js';
import { GATE_OPTIONS } from './options.js';
import type { GateResult } from './result.js';

const FORMATS = formatsOf<GateResult>({
  document: async (result) => (await import('./document.js')).gateDocument(result),
});

export const gateCommand: Command = testCommand({
  name: 'gate',
  summary: 'Fail a CI job when an allocator is broken or has become worse',
  description: `Fails when an allocator is broken, or is worse than a stored baseline or than another allocator.`,
  options: GATE_OPTIONS,
  formats: FORMATS,
  examples: [
    ['stress gate --allocator ./mine.mjs --save baseline.json'],
    ['stress gate --allocator ./mine.mjs --baseline baseline.json'],
    ['stress gate --allocator ./new.mjs --against ./old.mjs --threaded-timing'],
  ],
  exits: ['passed', 'the allocator failed or regressed'],
  run: (options) => runGate({ ...options, onProgress: showStage }),
});
