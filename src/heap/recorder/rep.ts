import { Call, type Entry } from './call-log.js';

interface Block {
  readonly id: number;
  readonly ptr: number;
  readonly size: number;
}

/** Follows a log's entries, and gives each block an id of its own. */
class RepWriter {
  private readonly live = new Map<number, Block>();
  /** By the index of their first entry. Meanwhile another thread may be given the old address. */
  private readonly resizing = new Map<number, Block>();
  private readonly lines: string[] = [];
  private ids = 0;
  private liveBytes = 0;
  private peakBytes = 0;

  add({ index, call, ptr, size, start }: Entry): void {
    if (call === Call.Allocate) this.place(ptr, size);
    else if (call === Call.Free) this.free(ptr);
    else if (call === Call.ResizeStart) this.startResize(index, ptr);
    else if (call === Call.ResizeEnd) this.endResize(start, ptr, size);
  }

  /** A trace may not be empty, so one of no calls holds `free(NULL)`. */
  text(): string {
    const lines = this.lines.length > 0 ? this.lines : ['f -1'];
    return `1\n${this.ids}\n${lines.length}\n${this.peakBytes}\n${lines.join('\n')}\n`;
  }

  private startResize(index: number, ptr: number): void {
    const block = this.live.get(ptr);
    if (block) this.resizing.set(index, block);
    this.live.delete(ptr);
  }

  private endResize(start: number, ptr: number, size: number): void {
    const block = this.resizing.get(start);
    this.resizing.delete(start);
    if (ptr !== 0) this.place(ptr, size, block);
    else if (block) this.live.set(block.ptr, block);
  }

  private place(ptr: number, size: number, resized?: Block): void {
    this.free(ptr); // Still live only if it was freed behind the recorder's back.
    const id = resized?.id ?? this.ids++;
    this.live.set(ptr, { id, ptr, size });
    this.lines.push(`${resized ? 'r' : 'a'} ${id} ${size}`);
    this.liveBytes += size - (resized?.size ?? 0);
    this.peakBytes = Math.max(this.peakBytes, this.liveBytes);
  }

  private free(ptr: number): void {
    const block = this.live.get(ptr);
    if (!block) return;
    this.live.delete(ptr);
    this.lines.push(`f ${block.id}`);
    this.liveBytes -= block.size;
  }
}

export function repOf(entries: Iterable<Entry>): string {
  const writer = new RepWriter();
  for (const entry of entries) writer.add(entry);
  return writer.text();
}
