import { Call, type Entry } from './call-log.js';

/** The largest that a trace may name. */
const MAX_ALIGNMENT = 2 ** 30;

interface Block {
  readonly id: number;
  ptr: number;
  size: number;
  /** The blocks of its scope, if it is in one. */
  readonly scope?: Set<Block>;
}

/** Follows a log's entries, and gives each block an id of its own. Threads are numbered by their first call. */
class RepWriter {
  private readonly live = new Map<number, Block>();
  /** By the index of their first entry. Meanwhile another thread may be given the old address. */
  private readonly resizing = new Map<number, Block>();
  private readonly scopes = new Map<number, { thread: number; blocks: Set<Block> }>();
  private readonly threadNumbers = new Map<number, number>();
  /** The threads that have made a call, and have not ended since. */
  private readonly active = new Set<number>();
  private readonly lines: string[] = [];
  /** The thread of the entry at hand, and the number of the latest line's. */
  private thread = 0;
  private writtenNumber = 0;
  private ids = 0;
  private ops = 0;
  private liveBytes = 0;
  private peakBytes = 0;

  add(entry: Entry): void {
    const { call, subject, ptr } = entry;
    const block = this.live.get(ptr);
    this.thread = entry.thread;
    if (call === Call.Malloc) this.allocate('a', entry);
    else if (call === Call.Calloc) this.allocate('c', entry);
    else if (call === Call.AlignedAlloc) this.allocate('m', entry);
    else if (call === Call.Free) this.free(block);
    else if (call === Call.ResizeStart && block) this.startResize(entry.index, block);
    else if (call === Call.ResizeEnd) this.endResize(entry);
    else if (call === Call.Keep) block?.scope?.delete(block);
    else if (call === Call.Close) this.close(subject);
    else if (call === Call.Detach) this.end(entry.thread);
    else if (call === Call.Reclaim) this.reclaim(subject);
    else if (call === Call.Reset) for (const each of this.live.values()) this.free(each);
  }

  /** A trace may not be empty, so one of no calls holds `free(NULL)`. */
  text(): string {
    if (this.ops === 0) this.operation('f -1');
    return `1\n${this.ids}\n${this.ops}\n${this.peakBytes}\n${this.lines.join('\n')}\n`;
  }

  private allocate(letter: string, { subject, ptr, size, alignment }: Entry): void {
    if (subject !== 0 && !this.scopes.has(subject))
      this.scopes.set(subject, { thread: this.thread, blocks: new Set() });
    const block = { id: this.ids++, ptr, size: 0, scope: this.scopes.get(subject)?.blocks };
    block.scope?.add(block);
    this.place(block, ptr, size);
    this.operation(
      `${letter} ${block.id} ${letter === 'm' ? `${Math.min(alignment, MAX_ALIGNMENT)} ` : ''}${size}`,
    );
  }

  private startResize(index: number, block: Block): void {
    this.resizing.set(index, block);
    this.live.delete(block.ptr);
  }

  private endResize(entry: Entry): void {
    const { subject, ptr, size } = entry;
    const block = this.resizing.get(subject);
    this.resizing.delete(subject);
    if (block) {
      this.place(block, ptr || block.ptr, size || block.size);
      if (ptr !== 0) this.operation(`r ${block.id} ${size}`);
    } else if (ptr !== 0) this.allocate('a', { ...entry, subject: 0 }); // The block is older than the log.
  }

  private place(block: Block, ptr: number, size: number): void {
    this.free(this.live.get(ptr)); // Still live only if it was freed without a recorder.
    this.live.set(ptr, block);
    this.liveBytes += size - block.size;
    this.peakBytes = Math.max(this.peakBytes, this.liveBytes);
    block.ptr = ptr;
    block.size = size;
  }

  private free(block: Block | undefined): void {
    if (!block) return;
    // A thread that ended in a realloc has left its block in `resizing`, and the address may be another's by now.
    if (this.live.get(block.ptr) === block) this.live.delete(block.ptr);
    else for (const [index, each] of this.resizing) if (each === block) this.resizing.delete(index);
    block.scope?.delete(block);
    this.liveBytes -= block.size;
    this.operation(`f ${block.id}`);
  }

  private close(scope: number): void {
    for (const block of this.scopes.get(scope)?.blocks ?? []) this.free(block);
    this.scopes.delete(scope);
  }

  private reclaim(ended: number): void {
    this.end(ended);
    for (const [scope, { thread }] of this.scopes) if (thread === ended) this.close(scope);
  }

  private end(thread: number): void {
    if (!this.active.delete(thread)) return;
    this.write(thread, 'e');
    this.writtenNumber = -1;
  }

  private operation(line: string): void {
    this.ops++;
    this.active.add(this.thread);
    this.write(this.thread, line);
  }

  private write(thread: number, line: string): void {
    const number = this.threadNumbers.get(thread) ?? this.threadNumbers.size;
    this.threadNumbers.set(thread, number);
    if (number !== this.writtenNumber) this.lines.push(`t ${number}`);
    this.writtenNumber = number;
    this.lines.push(line);
  }
}

export function repOf(entries: Iterable<Entry>): string {
  const writer = new RepWriter();
  for (const entry of entries) writer.add(entry);
  return writer.text();
}
