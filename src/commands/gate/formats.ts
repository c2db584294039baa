import { formatsOf } from '../../report/formats.js';
import type { GateResult } from './result.js';

export const GATE_FORMATS = formatsOf<GateResult>({
  document: async (result) => (await import('./document.js')).gateDocument(result),
});
