import { AddressSet } from './address-set.js';
import { Bytes, State, usedStateOf } from './blocks.js';
import { binOf, Lists, Local, quickListOf } from './local/record.js';
import { ownerOf } from './lock.js';
import { Control } from './memory-map.js';
import type { Parts } from './parts.js';
import { Page, runOf, slotSizeIn, slotsPerRun } from './slots.js';
import { type WalkedBlock, walkBlocks } from './walk.js';

/** One overwritten header can break a rule at every block after it. */
const MAX_PROBLEMS = 50;

/** The broken invariants of a quiet heap. It ends, and does not throw, whatever the bytes hold. */
export function checkHeap(parts: Parts): string[] {
  return new HeapChecker(parts).run();
}

class HeapChecker {
  private readonly problems: string[] = [];
  private readonly words: Uint32Array;
  /** What the walk found and the lists must account for. */
  private readonly freeBlocks: AddressSet;
  private readonly partlyFreeRuns: AddressSet;
  /** Every slot that no list has claimed yet. */
  private readonly slots: AddressSet;
  private runCount = 0;

  constructor(private readonly parts: Parts) {
    const { arena, map, blocks } = parts;
    const end = Math.min(arena.end, map.limit);
    this.words = blocks.words;
    this.freeBlocks = new AddressSet(map.firstBlock, end);
    this.partlyFreeRuns = new AddressSet(map.firstBlock, end);
    this.slots = new AddressSet(map.firstBlock, end);
  }

  run(): string[] {
    const { map } = this.parts;
    this.checkLocks();
    if (!this.checkBlocks()) return this.problems;
    this.checkCentralLists();
    this.checkRunLists();
    for (let index = 0; index < map.localHeapCount; index++) this.checkLocalHeap(index);
    this.checkWaiting('the list of orphans', map.controlWords + Control.Orphans);
    for (const block of this.freeBlocks) this.report(`free block ${block} is in no list`);
    this.checkPageMap();
    return this.problems;
  }

  private report(problem: string): false {
    if (this.problems.length < MAX_PROBLEMS) this.problems.push(problem);
    return false;
  }

  /** A local heap's own lock may be held between calls. Then no step may be under way in it. */
  private checkLocks(): void {
    const { map, locks } = this.parts;
    const checkLock = (name: string, lock: number): void => {
      const word = locks.wordOf(lock);
      if (word === 0) return;
      this.report(
        `${name} is held by owner ${ownerOf(word)}: that thread is in a call, or has ended inside one`,
      );
    };
    for (let lock = 0; lock <= map.recoveryLock; lock++) checkLock(`lock ${lock}`, lock);
    for (let index = 0; index < map.localHeapCount; index++) {
      const record = map.recordOf(index);
      checkLock(`the inbox lock of local heap ${index}`, map.lockAt(record + Local.InboxLock));
      if (this.words[record + Local.Intent] !== 0)
        checkLock(`the lock of local heap ${index}`, map.lockAt(record));
    }
  }

  /** False when a size is so wrong that the walk cannot go on. */
  private checkBlocks(): boolean {
    const { blocks, map, arena, settings } = this.parts;
    const { end } = arena;
    if (end < map.firstBlock || end > map.limit)
      return this.report(`the end of the heap, ${end}, is out of bounds`);
    if (blocks.leftStateOf(map.firstBlock) !== 0) this.report('the prologue is marked free');
    for (const walked of walkBlocks(this.parts)) {
      const { block, size } = walked;
      if (!(size >= Bytes.MinBlock)) return this.report(`block ${block} has size ${size}, below the minimum`);
      if (size % settings.alignment !== 0)
        return this.report(`block ${block} has size ${size}, which is misaligned`);
      if (block + size > end)
        return this.report(`block ${block} of size ${size} runs past the end of the heap`);
      this.checkBlock(walked);
    }
    if (blocks.stateOf(end) !== State.End) this.report(`the epilogue at ${end} is overwritten`);
    return true;
  }

  private checkBlock({ block, size, kind }: WalkedBlock): void {
    const { blocks, classes, slots } = this.parts;
    const state = blocks.stateOf(block);
    const hasFooter = kind === 'central' || kind === 'local';
    if (blocks.leftStateOf(block + size) !== (hasFooter ? state : 0)) {
      this.report(`block ${block + size} is wrong about whether the block before it is free`);
    }
    if (kind === 'unknown') this.report(`block ${block} has the unknown state ${state}`);
    else if (kind !== 'used') this.freeBlocks.add(block);
    else if (slots.slotSizeAt(block) !== 0) this.checkRun(block, size);
    if (!hasFooter) return;
    const footer = blocks.leftSizeOf(block + size);
    if (footer !== size)
      this.report(`free block ${block} has size ${size} in its header, and ${footer} in its footer`);
    if (kind === 'central' && state !== classes.classOf(size))
      this.report(`free block ${block} names the wrong class`);
    if (kind === 'central' ? blocks.leftClassOf(block) !== 0 : blocks.leftStateOf(block) === state)
      this.report(`free block ${block} follows a free block`);
  }

  private checkRun(run: number, size: number): boolean {
    const { slots, settings } = this.parts;
    const slotSize = slots.slotSizeAt(run);
    if (run !== runOf(run) || size < Page.Bytes) return this.report(`run ${run} does not fill a page`);
    if (slotSize > Page.MaxSlot || slotSize % settings.alignment !== 0) {
      return this.report(`run ${run} has slot size ${slotSize} in the page map`);
    }
    this.runCount++;
    for (let index = 0; index < slotsPerRun(slotSize); index++) this.slots.add(run + index * slotSize);
    const freeCount = slots.freeCountOf(run);
    if (freeCount >= slotsPerRun(slotSize)) return this.report(`run ${run} is empty, yet not freed`);
    if (freeCount > 0) this.partlyFreeRuns.add(slots.nodeOf(run));
    for (let slot = slots.firstFreeOf(run), left = freeCount; left > 0; slot = slots.nextOf(slot), left--) {
      if (runOf(slot) !== run || !this.claimSlot(slot, slotSize))
        return this.report(`the free slots of run ${run} are damaged at ${slot}`);
    }
    return true;
  }

  private claimSlot(slot: number, slotSize: number): boolean {
    const { slots } = this.parts;
    return this.slots.delete(slot) && slots.slotSizeAt(slot) === slotSize && slots.hasChecksum(slot);
  }

  private checkCentralLists(): void {
    const { blocks, classes, lists, map } = this.parts;
    for (let sizeClass = 1; sizeClass <= classes.count; sizeClass++) {
      let bytes = 0;
      for (let bin = classes.firstBin[sizeClass]; bin < classes.firstBin[sizeClass + 1]; bin++) {
        this.walkList(`free list ${bin}`, map.binHeadWords[bin], this.freeBlocks, 0, (block) => {
          bytes += blocks.sizeOf(block);
          return blocks.stateOf(block) === sizeClass && classes.binOf(blocks.sizeOf(block)) === bin;
        });
      }
      if (bytes !== lists.bytesIn(sizeClass)) this.report(`class ${sizeClass} miscounts its free bytes`);
      if (bytes > 0 && !lists.isMarked(sizeClass)) this.report(`the bitmap misses class ${sizeClass}`);
    }
  }

  private checkRunLists(): void {
    const { slots, runs } = this.parts;
    for (const tag of runs.tags()) {
      const name = `a list of ${slotSizeIn(tag)}-byte runs`;
      this.walkList(name, runs.headOf(tag), this.partlyFreeRuns, 0, (node) => slots.tagAt(node) === tag);
    }
    for (const node of this.partlyFreeRuns)
      this.report(`run ${runOf(node)} has free slots, and is in no list`);
  }

  private checkLocalHeap(index: number): void {
    const record = this.parts.map.recordOf(index);
    const name = `local heap ${index}`;
    let [cached, remote] = [0, 0];
    for (let size = Bytes.MinBlock as number; size <= Lists.MaxQuick; size += 8) {
      cached += this.checkWaiting(`a quick list of ${name}`, quickListOf(record, size), size);
    }
    for (let box = 0; box < Lists.Outboxes; box++) {
      remote += this.checkWaiting(`an outbox of ${name}`, record + Local.Outboxes + box);
    }
    for (let slotSize = 8; slotSize <= Page.MaxSlot; slotSize += 8) {
      cached += this.checkSlotList(name, record + Local.Slots - 1 + slotSize / 8, slotSize);
      remote += this.checkSlotList(name, record + Local.RemoteSlots - 1 + slotSize / 8, slotSize);
    }
    const counts = [
      [Local.FreeBytes, this.checkBins(name, record, usedStateOf(index) + 1)],
      [Local.CachedBytes, cached],
      [Local.RemoteBytes, remote],
      [Local.InboxBytes, this.checkWaiting(`the inbox of ${name}`, record + Local.Inbox)],
    ];
    if (counts.some(([word, bytes]) => this.words[record + word] !== bytes))
      this.report(`${name} miscounts its free bytes`);
  }

  private checkBins(name: string, record: number, freeState: number): number {
    const { blocks } = this.parts;
    let bytes = 0;
    for (let bin = 0; bin < Lists.Bins; bin++) {
      const head = record + Local.Bins + bin;
      const isMarked = (this.words[record + Local.Bitmap + (bin >> 5)] & (1 << bin)) !== 0;
      if (isMarked !== (this.words[head] !== 0))
        this.report(`the bitmap of ${name} is wrong about bin ${bin}`);
      this.walkList(`bin ${bin} of ${name}`, head, this.freeBlocks, 4 * head, (block) => {
        bytes += blocks.localSizeOf(block);
        return blocks.stateOf(block) === freeState && binOf(blocks.localSizeOf(block)) === bin;
      });
    }
    return bytes;
  }

  private checkWaiting(name: string, head: number, size?: number): number {
    const { blocks } = this.parts;
    let bytes = 0;
    this.walkList(name, head, this.freeBlocks, undefined, (block) => {
      bytes += blocks.sizeOf(block);
      return (
        blocks.stateOf(block) === State.Cached && blocks.sizeOf(block) === (size ?? blocks.sizeOf(block))
      );
    });
    return bytes;
  }

  private checkSlotList(name: string, head: number, slotSize: number): number {
    let bytes = 0;
    for (let slot = this.words[head]; slot !== 0; slot = this.parts.slots.nextOf(slot), bytes += slotSize) {
      if (this.claimSlot(slot, slotSize)) continue;
      this.report(`the free slots of ${name} are damaged at ${slot}`);
      break;
    }
    return bytes;
  }

  /** Crosses each node off `unlisted`, which also ends a cycle. A singly linked list has no `firstPrev`. */
  private walkList(
    name: string,
    head: number,
    unlisted: AddressSet,
    firstPrev: number | undefined,
    belongs: (node: number) => boolean,
  ): void {
    const { blocks } = this.parts;
    for (let node = this.words[head], prev = firstPrev; node !== 0; prev = node, node = blocks.nextOf(node)) {
      if (!unlisted.delete(node)) {
        this.report(`${name} leads to ${node}, which is not free, is outside the heap, or closes a cycle`);
        return;
      }
      if (firstPrev !== undefined && blocks.prevOf(node) !== prev)
        this.report(`in ${name}, the links of ${prev} and ${node} disagree`);
      if (!belongs(node)) this.report(`${node} is in the wrong list: ${name}`);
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
