import { test } from 'vitest';
import { expectToSurviveClosedPipe, MIXED } from '../support/cli.js';

test.each([
  '--threads 2 TRACE',
  '--threads 2 TRACE --json -',
  'score -v TRACE',
  'gate --repeatable-only --against shared --threads 2 TRACE',
  'layouts --layout pow2 --repeats 1 --duration 5ms --threads 2 TRACE',
  'explore --schedules 3 TRACE',
  'trace info TRACE',
  'trace generate tiny',
  'completion zsh',
  '--help',
])('stress %s survives a closed pipe', (command) =>
  expectToSurviveClosedPipe(command.split(' ').map((word) => (word === 'TRACE' ? MIXED : word))),
);
