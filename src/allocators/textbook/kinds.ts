// The textbook designs, as entries of the registry.
import { DEFAULT_LAYOUT } from '../../heap/layout.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes } from '../../util/units.js';
import type { AllocatorKind, Backend, Waste } from '../backend.js';
import { LARGEST_BLOCK_BYTES, PAGE_BYTES, pagesOf, rankFor } from '../buddy/buddy-tree.js';
import type { AllocatorModule, AllocatorSpec, Driver, HeapMemory } from '../contract.js';
import { moduleDriver } from '../module-driver.js';
import { BuddyHeap } from './buddy-heap.js';
import { BumpHeap, bumpBlockBytes } from './bump.js';
import { classOf } from './classes.js';
import type { TextbookHeap } from './heap.js';
import { CONTROL_BYTES, Memory, roundUp } from './memory.js';
import { type Preset, readBounds, readChunk, readDesign } from './options.js';
import { SimpleClasses, SimpleHeap } from './simple.js';
import { TagHeap } from './tags/tag-heap.js';

const IMPLICIT: Preset = {
  footers: 'all',
  links: 'none',
  order: 'address',
  fit: 'first',
  backSplit: Infinity,
  realloc: 'copy',
  chunk: 4096,
};
const EXPLICIT: Preset = { ...IMPLICIT, links: 'double', order: 'lifo', fit: 16, chunk: 256 };
const SEGREGATED: Preset = {
  ...IMPLICIT,
  links: 'double',
  order: 'size',
  backSplit: 96,
  realloc: 'grow',
  firstGrowth: 128,
};
const SIMPLE_CHUNK = 4096;

const TAG_OPTIONS = ['fit', 'footers', 'coalesce', 'chunk', 'backSplit', 'realloc'];
const LIST_OPTIONS = [...TAG_OPTIONS, 'order', 'links'];
const WITH_LAYOUT = { layout: DEFAULT_LAYOUT };

interface Design extends Partial<Pick<AllocatorKind, 'optionKeys' | 'defaults'>>, Pick<Backend, 'walksHeap'> {
  /** Throws InputError for a bad option. Touches no memory. */
  open(memory: Memory, spec: AllocatorSpec): TextbookHeap;
  waste(spec: AllocatorSpec): Waste | undefined;
}

function tagDesign(preset: Preset, optionKeys: string[], defaults?: Design['defaults']): Design {
  return {
    optionKeys,
    defaults,
    open: (memory, spec) => new TagHeap(memory, readDesign(spec, preset)),
    waste({ options, alignment }: AllocatorSpec): Waste | undefined {
      if (options.coalesce !== 'forward') return undefined;
      const blockBytes = (size: number): number => roundUp(size + 8, alignment);
      return { reuse: 'unreliable', habit: 'leaves free neighbours unmerged', blockBytes };
    },
  };
}

function simpleClasses(spec: AllocatorSpec): SimpleClasses {
  return new SimpleClasses(readBounds(spec), spec.alignment);
}

const bump: Design = {
  open: (memory, { alignment }) => new BumpHeap(memory, alignment),
  waste: ({ alignment }) => ({
    reuse: 'never',
    habit: 'never reuses memory',
    blockBytes: (size) => bumpBlockBytes(size, alignment),
  }),
};

const simple: Design = {
  optionKeys: ['chunk'],
  defaults: WITH_LAYOUT,
  open: (memory, spec) => new SimpleHeap(memory, simpleClasses(spec), readChunk(spec) ?? SIMPLE_CHUNK),
  waste(spec: AllocatorSpec): Waste {
    const classes = simpleClasses(spec);
    return {
      reuse: 'same-size',
      habit: 'keeps memory in the class that first used it',
      blockBytes: (size) => classes.blockBytes(classOf(classes.bounds, size)),
      chunkBytes: readChunk(spec) ?? SIMPLE_CHUNK,
    };
  },
};

const buddy: Design = {
  open: (memory) => new BuddyHeap(memory),
  waste: () => ({
    reuse: 'always',
    habit: 'rounds each block up to a power of two of pages',
    blockBytes: (size) => pagesOf(rankFor(size)) * PAGE_BYTES,
    largestRequest: LARGEST_BLOCK_BYTES,
  }),
};

const DESIGNS: Readonly<Record<string, Design>> = {
  bump,
  implicit: { ...tagDesign(IMPLICIT, TAG_OPTIONS), walksHeap: true },
  explicit: tagDesign(EXPLICIT, LIST_OPTIONS),
  segregated: tagDesign(SEGREGATED, LIST_OPTIONS, WITH_LAYOUT),
  simple,
  buddy,
};

/** The designs are not thread-safe, so each runs like a user's module with `threadSafe = false`. */
export async function load(spec: AllocatorSpec, heapMemory: HeapMemory): Promise<Driver> {
  const { open } = DESIGNS[spec.name];
  const memory = new Memory(heapMemory.buffer);
  const module: AllocatorModule = {
    threadSafe: false,
    create(): void {
      if (open(memory, spec).init()) return;
      throw new InputError(`${formatBytes(memory.limit)} is too small for ${spec.name}: raise --heap-size`);
    },
    attach: () => open(memory, spec),
  };
  const driver = await moduleDriver(module, heapMemory, spec.alignment);
  return {
    ...driver,
    facts: () => ({ ...driver.facts(), usedBytes: memory.usedBytes, controlBytes: CONTROL_BYTES }),
  };
}

function kindOf({ open, waste, walksHeap, optionKeys = [], defaults = {} }: Design): AllocatorKind {
  return {
    optionKeys,
    defaults,
    driverUrl: import.meta.url,
    validate: (spec) => void open(new Memory(new SharedArrayBuffer(CONTROL_BYTES)), spec),
    backendOf: (allocator) => ({
      countsUsedBytes: true,
      walksHeap,
      waste: waste(allocator),
      canSwitchThreads: true,
      behindLock: () => allocator,
      countable: () => ({ allocator }),
      withVisibleAtomics: () => ({ allocator }),
    }),
  };
}

export const TEXTBOOK_KINDS: Readonly<Record<string, AllocatorKind>> = Object.fromEntries(
  Object.entries(DESIGNS).map(([name, design]) => [name, kindOf(design)]),
);
