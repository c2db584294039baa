// FROZEN. Stored baselines are multiples of this code's speed, so it imports nothing and never changes.
// Another workload would be a new file and a new version, and this one would stay for older baselines.

export const REFERENCE_VERSION = 1;
/** Calls in one slice. */
export const REFERENCE_OPS = 4096;

const SLOTS = 8192;
const SCRIPT_OPS = 1 << 16;
const CLASSES = 64;
const HEAP_WORDS = 1 << 22;
const LOCK = 0;
const TOP = 1;
const HEADS = 2;
const IN_USE = 1;

/**
 * A small segregated-list allocator on shared memory, under a fixed script. Like a real one it chases
 * links, takes a lock now and then, and branches on its input, so a busy machine slows the two alike.
 */
export class Reference {
  private readonly words = new Int32Array(new SharedArrayBuffer(4 * HEAP_WORDS));
  private readonly blocks = new Int32Array(SLOTS);
  private readonly slots = new Uint16Array(SCRIPT_OPS);
  private readonly classes = new Uint8Array(SCRIPT_OPS);
  private position = 0;

  constructor() {
    let state = 1;
    for (let op = 0; op < SCRIPT_OPS; op++) {
      state = (Math.imul(state, 1664525) + 1013904223) | 0;
      this.slots[op] = state >>> 19;
      this.classes[op] = ((state >>> 13) & (CLASSES - 1)) >> ((state >>> 11) & 3);
    }
    this.words[TOP] = HEADS + CLASSES;
  }

  slice(): void {
    const { blocks, slots, classes, position } = this;
    for (let op = position; op < position + REFERENCE_OPS; op++) {
      const slot = slots[op];
      const block = blocks[slot];
      blocks[slot] = block === 0 ? this.take(classes[op]) : this.give(block);
    }
    this.position = (position + REFERENCE_OPS) % SCRIPT_OPS;
  }

  private take(sizeClass: number): number {
    const { words } = this;
    const locked = this.lock(sizeClass);
    let block = words[HEADS + sizeClass];
    if (block === 0) {
      block = words[TOP];
      words[TOP] = block + 4 * (sizeClass + 1);
    } else {
      words[HEADS + sizeClass] = words[block + 1];
    }
    this.tag(block, sizeClass, IN_USE);
    if (locked) Atomics.store(words, LOCK, 0);
    return block;
  }

  private give(block: number): 0 {
    const { words } = this;
    const sizeClass = words[block] >> 1;
    const locked = this.lock(sizeClass);
    this.tag(block, sizeClass, 0);
    words[block + 1] = words[HEADS + sizeClass];
    words[HEADS + sizeClass] = block;
    if (locked) Atomics.store(words, LOCK, 0);
    return 0;
  }

  /** Small classes go without, as in a thread cache. */
  private lock(sizeClass: number): boolean {
    return sizeClass >= 16 && Atomics.compareExchange(this.words, LOCK, 0, 1) === 0;
  }

  private tag(block: number, sizeClass: number, state: number): void {
    this.words[block] = this.words[block + 4 * sizeClass + 3] = (sizeClass << 1) | state;
  }
}
