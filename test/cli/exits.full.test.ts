import { test } from 'vitest';
import { expectToSurviveClosedPipe, MIXED } from '../support/cli.js';

test.each([
  ['score -v'],
  ['gate --repeatable-only --against shared --threads 2'],
  ['layouts --layout pow2 --repeats 1 --duration 5ms --threads 2'],
  ['trace info'],
  ['explore --schedules 3'],
])('%s survives a closed pipe', (command) => expectToSurviveClosedPipe([...command.split(' '), MIXED]));
