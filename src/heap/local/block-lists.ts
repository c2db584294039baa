import { type Blocks, Bytes, State } from '../blocks.js';
import { corruptHeap } from '../errors.js';
import { Intent } from '../intent.js';
import type { Parts } from '../parts.js';
import type { Bins } from './bins.js';
import { Lists, Local, quickListOf } from './record.js';

/**
 * The freed blocks of one local heap that wait unmerged: in its quick lists, to be used again at the same size;
 * in its outboxes, to be sent to their owners; and in its inbox, where other threads leave its own.
 *
 * These are singly linked lists. A block that moves between two of them is in the intent meanwhile.
 */
export class BlockLists {
  private readonly blocks: Blocks;
  private readonly words: Uint32Array;
  private readonly intent: Intent;
  private readonly inboxLock: number;
  /** The size whose quick list is flushed next, so that no size is passed over for ever. */
  private flushSize = Bytes.MinBlock as number;

  constructor(
    private readonly parts: Parts,
    private readonly record: number,
    private readonly bins: Bins,
  ) {
    this.blocks = parts.blocks;
    this.words = parts.blocks.words;
    this.intent = new Intent(this.words, record + Local.Intent);
    this.inboxLock = parts.map.lockAt(record + Local.InboxLock);
  }

  /** Frees a block that this thread holds: to its quick list if it may use one, or else to the bins. */
  keep(block: number, size: number): void {
    const { words, record } = this;
    if (size > words[record + Local.QuickLimit]) {
      if (size <= Lists.MaxQuick) words[record + Local.QuickLimit]++;
      this.bins.put(block, size);
    } else {
      this.push(quickListOf(record, size), block);
      words[record + Local.CachedBytes] += size;
      this.intent.clear();
    }
  }

  /** Cuts a batch that is in the intent into blocks of `size` bytes. The first is the caller's, and the rest are cached. */
  cutBatch(batch: number, size: number): void {
    const { blocks, words, record } = this;
    const batchSize = blocks.sizeOf(batch);
    // The first block takes any bytes that are left over.
    const first = size + (batchSize % size);
    const list = quickListOf(record, size);
    let next = words[list];
    for (let block = batch + batchSize - size; block >= batch + first; block -= size) {
      words[(block >>> 2) - 1] = (State.Cached << 8) | (size << 13);
      words[block >>> 2] = next;
      next = block;
    }
    blocks.setSize(batch, first);
    words[list] = next;
    words[record + Local.CachedBytes] += batchSize - first;
    this.intent.clear();
  }

  /** Merges up to `most` blocks of the quick lists into the bins. */
  flushQuick(most: number): void {
    const { words, record } = this;
    const largest = Math.min(words[record + Local.QuickLimit], Lists.MaxQuick);
    let left = most;
    for (let lists = (largest >> 3) - 1; lists > 0; lists--) {
      if (this.flushSize > largest) this.flushSize = Bytes.MinBlock;
      const list = quickListOf(record, this.flushSize);
      for (; words[list] !== 0; left--) {
        if (left === 0) return;
        this.mergeFirst(list);
      }
      this.flushSize += 8;
    }
  }

  /** Merges `block` into the bins if it is the latest in one of the quick lists. */
  flushIfLatest(block: number): void {
    const size = this.blocks.sizeOf(block);
    if (size < Bytes.MinBlock || size > Lists.MaxQuick) return;
    const list = quickListOf(this.record, size);
    if (this.words[list] === block) this.mergeFirst(list);
  }

  /** Frees a block that another local heap handed out. */
  post(block: number, size: number, owner: number): void {
    this.blocks.setPrev(block, owner);
    this.push(this.record + Local.Outboxes + (owner & (Lists.Outboxes - 1)), block);
    this.words[this.record + Local.RemoteBytes] += size;
  }

  /**
   * Sends the blocks in the outboxes to their owners. An owner may have stopped running, so its inbox takes no
   * more than `inboxLimit` bytes. The blocks that it does not take become this heap's own.
   */
  send(inboxLimit: number): void {
    const { words, record } = this;
    const { locks, map } = this.parts;
    for (let outbox = record + Local.Outboxes; outbox < record + Local.Outboxes + Lists.Outboxes; outbox++) {
      while (words[outbox] !== 0) {
        const owner = this.blocks.prevOf(words[outbox]);
        if (!(owner < map.localHeapCount)) throw corruptHeap(words[outbox]);
        const target = map.recordOf(owner);
        const lock = map.lockAt(target + Local.InboxLock);
        const isLocked = locks.tryAcquire(lock);
        // The blocks can wait for the next try.
        if (!isLocked && words[record + Local.RemoteBytes] < inboxLimit) break;
        this.sendTo(owner, outbox, isLocked && words[target + Local.IsOpen] !== 0 ? inboxLimit : 0);
        if (isLocked) locks.release(lock);
      }
    }
  }

  /** Takes the blocks in this heap's inbox, unless another thread is adding to it. */
  receive(): void {
    const { locks } = this.parts;
    if (this.words[this.record + Local.Inbox] === 0 || !locks.tryAcquire(this.inboxLock)) return;
    this.emptyInbox(this.record);
    locks.release(this.inboxLock);
  }

  takeInboxOf(record: number): void {
    const { locks, map } = this.parts;
    if (this.words[record + Local.Inbox] === 0) return;
    locks.acquire(map.lockAt(record + Local.InboxLock));
    this.emptyInbox(record);
    locks.release(map.lockAt(record + Local.InboxLock));
  }

  closeInbox(): void {
    const { locks } = this.parts;
    locks.acquire(this.inboxLock);
    this.words[this.record + Local.IsOpen] = 0;
    this.emptyInbox(this.record);
    locks.release(this.inboxLock);
  }

  /** The caller holds the lock of that inbox. */
  private emptyInbox(inboxRecord: number): void {
    const { words } = this;
    while (words[inboxRecord + Local.Inbox] !== 0) {
      const block = this.pop(inboxRecord + Local.Inbox);
      this.keep(block, this.blocks.sizeOf(block));
    }
    words[inboxRecord + Local.InboxBytes] = 0;
  }

  /** Moves the blocks of one owner from the front of an outbox. With a limit of 0, the inbox is not touched. */
  private sendTo(owner: number, outbox: number, inboxLimit: number): void {
    const { blocks, words, record } = this;
    const target = this.parts.map.recordOf(owner);
    while (words[outbox] !== 0 && blocks.prevOf(words[outbox]) === owner) {
      const block = this.pop(outbox);
      const size = blocks.sizeOf(block);
      words[record + Local.RemoteBytes] -= size;
      if (words[target + Local.InboxBytes] + size > inboxLimit) {
        this.bins.put(block, size);
      } else {
        this.push(target + Local.Inbox, block);
        words[target + Local.InboxBytes] += size;
        this.intent.clear();
      }
    }
  }

  private mergeFirst(list: number): void {
    const block = this.pop(list);
    const size = this.blocks.sizeOf(block);
    this.words[this.record + Local.CachedBytes] -= size;
    this.bins.put(block, size);
  }

  private push(list: number, block: number): void {
    this.blocks.setNext(block, this.words[list]);
    this.words[list] = block;
    this.blocks.setState(block, State.Cached);
  }

  /** Moves the first block of a list to the intent. */
  private pop(list: number): number {
    const { blocks, words } = this;
    const block = words[list];
    if (blocks.stateOf(block) !== State.Cached) throw corruptHeap(block);
    this.intent.set(block, block + blocks.sizeOf(block));
    words[list] = blocks.nextOf(block);
    return block;
  }
}
