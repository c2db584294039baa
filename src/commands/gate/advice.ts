import type { Sampled } from './baseline.js';
import { thisMachine } from './identity.js';
import type { GateCheck, GateConfig, Verdict } from './result.js';

/** Ratios cancel a machine's speed and load, but not all of its make or of its compiler. */
export function machineWarning(then: Sampled['machine']): string | undefined {
  const describe = ({ cpu, nodeMajor }: Sampled['machine']): string => `${cpu} with Node ${nodeMajor}`;
  const [before, now] = [describe(then), describe(thisMachine())];
  if (before === now) return undefined;
  const remedy = 'timing ratios can shift with either, which --against avoids';
  return `the baseline was timed on ${before}, and this is ${now}: ${remedy}`;
}

export interface Ending {
  readonly config: GateConfig;
  readonly checks: readonly GateCheck[];
  readonly verdict: Verdict;
  readonly saved: boolean;
  readonly similarCores: boolean;
}

export function adviceOn({ config, checks, verdict, saved, similarCores }: Ending): string[] {
  const hasBaseline = config.baseline !== null;
  const advice: [applies: boolean, text: string][] = [
    [
      verdict === 'fail' && hasBaseline && checks[0].verdict !== 'fail',
      'If the change is meant, save the baseline anew with --save alone.',
    ],
    [
      verdict === 'inconclusive',
      'An interval still holds its limit. A longer --max-time, here or for the baseline, narrows it.',
    ],
    [
      verdict === 'inconclusive' && !config.failInconclusive,
      'That does not fail the gate without --fail-inconclusive.',
    ],
    [
      !similarCores,
      'The threads had another share of the cores than the baseline had, so threaded throughput cannot be compared. --against can do that.',
    ],
    [
      verdict === 'improved' && hasBaseline && !saved,
      'The baseline could be saved anew with --save, so that the gate protects the improvement.',
    ],
    [config.save !== null && !saved, `No baseline was saved, and nothing was written to ${config.save}.`],
  ];
  return advice.filter(([applies]) => applies).map(([, text]) => text);
}
