import { AddressSet } from './address-set.js';
import { Bytes, Class, State } from './blocks.js';
import type { Parts } from './parts.js';
import { Page, runOf, slotSizeIn, slotsPerRun, Tag } from './slots.js';

/** One overwritten header can break a rule at every block after it. */
const MAX_PROBLEMS = 50;

/** The broken invariants of a quiet heap. It ends, and does not throw, whatever the bytes hold. */
export function checkHeap(parts: Parts): string[] {
  return new HeapChecker(parts).run();
}

class HeapChecker {
  private readonly problems: string[] = [];
  /** What the walk found and the lists must account for. */
  private readonly freeBlocks: AddressSet;
  private readonly partlyFreeRuns: AddressSet;
  private runCount = 0;

  constructor(private readonly parts: Parts) {
    const { arena, map } = parts;
    const end = Math.min(arena.end, map.limit);
    this.freeBlocks = new AddressSet(map.firstBlock, end);
    this.partlyFreeRuns = new AddressSet(map.firstBlock, end);
  }

  run(): string[] {
    this.checkLocks();
    if (this.walkBlocks()) {
      this.checkFreeLists();
      this.checkRunLists();
      this.checkPageMap();
    }
    return this.problems;
  }

  private report(problem: string): false {
    if (this.problems.length < MAX_PROBLEMS) this.problems.push(problem);
    return false;
  }

  private checkLocks(): void {
    for (let lock = 0; lock <= this.parts.classes.count; lock++) {
      if (this.parts.locks.isHeld(lock))
        this.report(`lock ${lock} is held: the heap is busy, or a thread ended inside it`);
    }
  }

  /** False when a size is so wrong that the walk cannot go on. */
  private walkBlocks(): boolean {
    const { blocks, map, arena, settings } = this.parts;
    const { end } = arena;
    if (end < map.firstBlock || end > map.limit)
      return this.report(`the end of the heap, ${end}, is out of bounds`);
    if (blocks.leftClassOf(map.firstBlock) !== Class.None) this.report('the prologue is marked free');
    let leftClass = Class.None;
    for (let block = map.firstBlock; block < end; block += blocks.sizeOf(block)) {
      const size = blocks.sizeOf(block);
      if (!(size >= Bytes.MinBlock)) return this.report(`block ${block} has size ${size}, below the minimum`);
      if (size % settings.alignment !== 0)
        return this.report(`block ${block} has size ${size}, which is misaligned`);
      if (block + size > end)
        return this.report(`block ${block} of size ${size} runs past the end of the heap`);
      const sizeClass = blocks.freeClassOf(block);
      if (sizeClass === Class.None) this.checkTakenBlock(block, size);
      else this.checkFreeBlock(block, size);
      if (sizeClass !== Class.None && leftClass !== Class.None)
        this.report(`free block ${block} follows a free block`);
      if (blocks.leftClassOf(block + size) !== sizeClass) {
        this.report(`block ${block + size} is wrong about whether the block before it is free`);
      }
      leftClass = sizeClass;
    }
    if (blocks.stateOf(end) !== State.End) this.report(`the epilogue at ${end} is overwritten`);
    return true;
  }

  private checkFreeBlock(block: number, size: number): void {
    const { blocks, classes } = this.parts;
    const footer = blocks.leftSizeOf(block + size);
    if (footer !== size)
      this.report(`free block ${block} has size ${size} in its header, and ${footer} in its footer`);
    if (blocks.freeClassOf(block) !== classes.classOf(size))
      this.report(`free block ${block} names the wrong class`);
    this.freeBlocks.add(block);
  }

  private checkTakenBlock(block: number, size: number): void {
    const state = this.parts.blocks.stateOf(block);
    if (state === State.Run) this.checkRun(block, size);
    else if (state !== State.Used && state !== State.Cached)
      this.report(`block ${block} has the unknown state ${state}`);
  }

  private checkRun(run: number, size: number): boolean {
    const { slots, settings } = this.parts;
    const slotSize = slots.slotSizeAt(run);
    if (run !== runOf(run) || size < Page.Bytes) return this.report(`run ${run} does not fill a page`);
    if (slotSize === 0 || slotSize > Page.MaxSlot || slotSize % settings.alignment !== 0) {
      return this.report(`run ${run} has slot size ${slotSize} in the page map`);
    }
    this.runCount++;
    const freeCount = slots.freeCountOf(run);
    if (freeCount >= slotsPerRun(slotSize)) return this.report(`run ${run} is empty, yet not freed`);
    if (freeCount > 0) this.partlyFreeRuns.add(slots.nodeOf(run));
    const seen = new Set<number>();
    for (let slot = slots.firstFreeOf(run); seen.size < freeCount; slot = slots.nextOf(slot)) {
      if (
        seen.has(slot) ||
        runOf(slot) !== run ||
        !slots.isSlotStart(slot, slotSize) ||
        !slots.isSealed(slot)
      ) {
        return this.report(`the free slots of run ${run} are damaged at ${slot}`);
      }
      seen.add(slot);
    }
    return true;
  }

  private checkFreeLists(): void {
    const { blocks, classes, lists } = this.parts;
    for (let sizeClass = 1; sizeClass <= classes.count; sizeClass++) {
      let bytes = 0;
      for (let bin = classes.firstBin[sizeClass]; bin < classes.firstBin[sizeClass + 1]; bin++) {
        this.walkList(`free list ${bin}`, lists.firstIn(bin), this.freeBlocks, (block) => {
          bytes += blocks.sizeOf(block);
          if (classes.binOf(blocks.sizeOf(block)) !== bin)
            this.report(`free block ${block} is in the wrong list`);
        });
      }
      if (bytes !== lists.bytesIn(sizeClass)) this.report(`class ${sizeClass} miscounts its free bytes`);
      if (bytes > 0 && !lists.isMarked(sizeClass)) this.report(`the bitmap misses class ${sizeClass}`);
    }
    for (const block of this.freeBlocks) this.report(`free block ${block} is in no list`);
  }

  private checkRunLists(): void {
    const { slots, runs } = this.parts;
    for (let tag = 1; tag < Tag.Homes * Tag.HomeUnit; tag++) {
      const slotSize = slotSizeIn(tag);
      if (slotSize === 0 || slotSize > Page.MaxSlot) continue;
      this.walkList(`a list of ${slotSize}-byte runs`, runs.firstNode(tag), this.partlyFreeRuns, (node) => {
        if (slots.tagAt(node) !== tag) this.report(`run ${runOf(node)} is in the wrong list`);
      });
    }
    for (const node of this.partlyFreeRuns)
      this.report(`run ${runOf(node)} has free slots, and is in no list`);
  }

  /** Crosses each node off `unlisted`, which also ends a cycle. */
  private walkList(name: string, first: number, unlisted: AddressSet, visit: (node: number) => void): void {
    const { blocks } = this.parts;
    for (let node = first, prev = 0; node !== 0; prev = node, node = blocks.nextOf(node)) {
      if (!unlisted.delete(node)) {
        this.report(`${name} leads to ${node}, which is not free, is outside the heap, or closes a cycle`);
        return;
      }
      if (blocks.prevOf(node) !== prev) this.report(`in ${name}, the links of ${prev} and ${node} disagree`);
      visit(node);
    }
  }

  private checkPageMap(): void {
    const { slots, map, arena } = this.parts;
    let pages = 0;
    for (let page = runOf(map.firstBlock); page < arena.end; page += Page.Bytes) {
      if (slots.slotSizeAt(page) !== 0) pages++;
    }
    if (pages !== this.runCount) this.report(`the page map has ${pages} runs, and the heap ${this.runCount}`);
  }
}
