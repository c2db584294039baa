import { AddressSet } from './address-set.js';
import { Bytes, State } from './blocks.js';
import { localClassOf } from './local/local-classes.js';
import { List, Local, listsOf, Outbox } from './local/record.js';
import { ownerOf } from './lock.js';
import { Control } from './memory-map.js';
import { classIn, ownerIn, Page, PageWord, pageOf, slotCountIn, slotSizeIn, slotsThatFit } from './pages.js';
import type { Parts } from './parts.js';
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
  private readonly partialPages: AddressSet;
  /** Every slot that no list has claimed yet. */
  private readonly slots: AddressSet;
  private pageBytes = 0;

  constructor(private readonly parts: Parts) {
    const { arena, map, blocks } = parts;
    const end = Math.min(arena.end, map.limit);
    this.words = blocks.words;
    this.freeBlocks = new AddressSet(map.firstBlock, end);
    this.partialPages = new AddressSet(map.firstBlock, end);
    this.slots = new AddressSet(map.firstBlock, end);
  }

  run(): string[] {
    const { map } = this.parts;
    this.checkLocks();
    if (!this.checkBlocks()) return this.problems;
    this.checkCentralLists();
    for (let index = 0; index < map.localHeapCount; index++) this.checkLocalHeap(index);
    this.walkList(
      'the list of orphans',
      map.controlWords + Control.Orphans,
      this.freeBlocks,
      undefined,
      () => true,
    );
    for (const page of this.partialPages) this.report(`page ${page} has free slots, and is in no list`);
    for (const block of this.freeBlocks) this.report(`free block ${block} is in no list`);
    this.checkPageMap();
    return this.problems;
  }

  private report(problem: string): false {
    if (this.problems.length < MAX_PROBLEMS) this.problems.push(problem);
    return false;
  }

  /** A local heap's own lock may be held between calls. */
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
    for (let index = 0; index < map.localHeapCount; index++)
      checkLock(`the inbox lock of local heap ${index}`, map.inboxLockOf(index));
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
    const { blocks, classes } = this.parts;
    const state = blocks.stateOf(block);
    if (blocks.leftStateOf(block + size) !== (kind === 'free' ? state : 0)) {
      this.report(`block ${block + size} is wrong about whether the block before it is free`);
    }
    if (kind === 'unknown') this.report(`block ${block} has the unknown state ${state}`);
    else if (kind === 'page') this.checkPage(block);
    else if (kind !== 'used') this.freeBlocks.add(block);
    if (kind !== 'free') return;
    const footer = blocks.leftSizeOf(block + size);
    if (footer !== size)
      this.report(`free block ${block} has size ${size} in its header, and ${footer} in its footer`);
    if (state !== classes.classOf(size)) this.report(`free block ${block} names the wrong class`);
    if (blocks.leftClassOf(block) !== 0) this.report(`free block ${block} follows a free block`);
  }

  private checkPage(page: number): boolean {
    const { map, pages } = this.parts;
    const entry = pages.entryAt(page);
    const bytes = pages.bytesOf(page);
    const isKnown = classIn(entry) < map.localClassCount && ownerIn(entry) >>> 0 < map.localHeapCount;
    if (
      pageOf(page, entry) !== page ||
      !isKnown ||
      slotCountIn(entry) !== slotsThatFit(bytes, slotSizeIn(entry))
    )
      return this.report(`the page map is wrong about block ${page}`);
    for (let offset = 0; offset < bytes; offset += Page.Unit) {
      if (pages.entryAt(page + offset) !== (entry | offset))
        return this.report(`the entries of page ${page} disagree`);
    }
    this.pageBytes += bytes;
    for (const slot of pages.slotsOf(page)) this.slots.add(slot);
    const first = page >>> 2;
    const isInPage = (slot: number): boolean => pageOf(slot, pages.entryAt(slot)) === page;
    const count = this.checkSlots(`page ${page}`, first + PageWord.Free, isInPage) / slotSizeIn(entry);
    if (count === slotCountIn(entry)) this.freeBlocks.add(page);
    else if (count > 0) this.partialPages.add(page);
    return (
      count === this.words[first + PageWord.FreeCount] || this.report(`page ${page} miscounts its free slots`)
    );
  }

  private checkCentralLists(): void {
    const { blocks, classes, lists, map } = this.parts;
    for (let sizeClass = 1; sizeClass <= classes.count; sizeClass++) {
      let bytes = 0;
      for (let bin = classes.firstBin[sizeClass]; bin < classes.firstBin[sizeClass + 1]; bin++) {
        this.walkList(
          `free list ${bin}`,
          map.binHeadWords[bin],
          this.freeBlocks,
          4 * map.binHeadWords[bin],
          (block) => {
            bytes += blocks.sizeOf(block);
            return blocks.stateOf(block) === sizeClass && classes.binOf(blocks.sizeOf(block)) === bin;
          },
        );
      }
      if (bytes !== lists.bytesIn(sizeClass)) this.report(`class ${sizeClass} miscounts its free bytes`);
      if (bytes > 0 && !lists.isMarked(sizeClass)) this.report(`the bitmap misses class ${sizeClass}`);
    }
  }

  private checkLocalHeap(index: number): void {
    const { words } = this;
    const { blocks, map, pages, settings } = this.parts;
    const record = map.recordOf(index);
    const name = `local heap ${index}`;
    const expectCount = (counter: number, count: number): boolean =>
      words[counter] === count || this.report(`${name} miscounts its free bytes`);
    let spareBytes = 0;
    for (let localClass = 0; localClass < map.localClassCount; localClass++) {
      const lists = listsOf(record, localClass);
      const hasClass = (address: number): boolean => classIn(pages.entryAt(address)) === localClass;
      const isOwnPage = (page: number): boolean => hasClass(page) && ownerIn(pages.entryAt(page)) === index;
      this.checkSlots(name, lists + List.Ready, hasClass);
      this.walkList(`the partial pages of ${name}`, lists + List.Partial, this.partialPages, 0, isOwnPage);
      this.walkList(`the spares of ${name}`, lists + List.Spare, this.freeBlocks, undefined, (spare) => {
        const usable = (blocks.sizeOf(spare) - Bytes.Header) & -settings.alignment;
        spareBytes += blocks.sizeOf(spare);
        return blocks.stateOf(spare) === State.Cached
          ? localClassOf(usable + 1) - 1 === localClass
          : isOwnPage(spare);
      });
    }
    expectCount(record + Local.SpareBytes, spareBytes);
    for (let owner = 0; owner < map.localHeapCount; owner++) {
      const outbox = map.outboxOf(record, owner);
      expectCount(outbox + Outbox.Bytes, this.checkSlots(`an outbox of ${name}`, outbox + Outbox.First));
    }
    expectCount(record + Local.InboxBytes, this.checkSlots(`the inbox of ${name}`, record + Local.Inbox));
    this.checkSlots(name, record + Local.Unsorted);
  }

  /** Crosses each slot off, which also ends a cycle. Returns their bytes. */
  private checkSlots(name: string, head: number, belongs: (slot: number) => boolean = () => true): number {
    const { pages } = this.parts;
    let bytes = 0;
    for (let slot = this.words[head]; slot !== 0; slot = pages.nextOf(slot)) {
      if (!this.slots.delete(slot) || !pages.hasChecksum(slot) || !belongs(slot)) {
        this.report(`the free slots of ${name} are damaged at ${slot}`);
        break;
      }
      bytes += slotSizeIn(pages.entryAt(slot));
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
    const { pages, map, arena } = this.parts;
    let bytes = 0;
    for (let unit = pageOf(map.firstBlock, 0); unit < arena.end; unit += Page.Unit) {
      if (pages.entryAt(unit) !== 0) bytes += Page.Unit;
    }
    if (bytes !== this.pageBytes)
      this.report(`the page map has ${bytes} bytes of pages, and the heap ${this.pageBytes}`);
  }
}
