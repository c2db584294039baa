import type { AllocatorSpec } from '../../allocators/contract.js';
import { kindOf, parseAllocator } from '../../allocators/registry.js';
import { InputError } from '../../util/input-error.js';
import type { Warn } from '../../util/warnings.js';
import { ALLOCATORS_WITH_LAYOUT, type LayoutsRun } from './options.js';

const LONGEST_LABEL = 15;

export interface Layout {
  readonly layout: string;
  readonly label: string;
  readonly suggested: boolean;
  readonly allocator: AllocatorSpec;
}

/** The allocator under its default layout. */
export function allocatorOf(options: LayoutsRun, warn: Warn): AllocatorSpec {
  const { align, threadCache } = options;
  const allocator = parseAllocator(options.allocator, { alignment: align, threadCache }, warn);
  if (allocator.layout !== undefined) return allocator;
  throw new InputError(
    `allocator ${options.allocator} has no bucket layout to compare: choose ${ALLOCATORS_WITH_LAYOUT.join(', ')}`,
  );
}

function candidate(base: AllocatorSpec, layout: string, label: string, suggested: boolean): Layout {
  const allocator = { ...base, layout };
  kindOf(allocator).validate(allocator);
  return { layout, label, suggested, allocator };
}

export function askedCandidates(base: AllocatorSpec, layouts: readonly string[]): Layout[] {
  const needLabel = layouts.filter((layout) => layout.length > LONGEST_LABEL || /\s/.test(layout));
  return layouts.map((layout) => {
    const label = needLabel.includes(layout) ? `custom-${needLabel.indexOf(layout) + 1}` : layout;
    return candidate(base, layout, label, false);
  });
}

export function suggestedCandidates(base: AllocatorSpec, layouts: readonly string[]): Layout[] {
  return layouts.map((layout, index) => candidate(base, layout, `suggested-${index + 1}`, true));
}
