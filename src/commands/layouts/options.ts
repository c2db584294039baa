import { InputError } from '../../util/input-error.js';
import { distinct, resolveSweep, type SweepOptions } from '../common/sweep/options.js';
import type { LayoutsOptions } from './result.js';

export const STOCK_LAYOUTS: readonly string[] = ['single', 'pow2', 'linear:16', 'tlsf:4', 'tlsf:16'];

export interface ResolvedLayoutsOptions extends SweepOptions {
  readonly layouts: readonly string[];
  readonly suggest: boolean;
}

export function resolveLayoutsOptions(given: LayoutsOptions): ResolvedLayoutsOptions {
  const common = resolveSweep(given);
  const layouts = distinct('layouts', given.layouts, STOCK_LAYOUTS);
  if (layouts.some((layout) => typeof layout !== 'string')) {
    throw new InputError('each of layouts must be a string, such as "pow2" or "32,64,4096"');
  }
  return { ...common, layouts, suggest: given.suggest ?? false };
}
