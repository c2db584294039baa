import { type Formats, json } from '../../report/formats.js';
import { renderSections } from '../../report/terminal.js';
import type { TraceInfoResult } from '../../trace/info.js';
import { infoSection } from './document.js';

export const INFO_FORMATS: Formats<TraceInfoResult> = {
  terminal: async ({ traces }, screen) => renderSections(traces.map(infoSection), screen),
  optional: [json()],
};
