/*
 * How a thread asks the running threads for their free memory. It writes a request over each one's `Handle`
 * word. That closes their fast path, so their next call sees the request, gives back, and answers.
 */
import { LockWord, sleep } from '../lock.js';
import { Control } from '../memory-map.js';
import type { Parts } from '../parts.js';
import { Local } from './record.js';

/** Values of `Local.Handle` above those of all handles. */
const enum Request {
  Pending = 0x7fff_fffe,
  /** The thread has not answered in time, so nobody waits for it again. It may be blocked, or making no calls. */
  Overdue = 0x7fff_ffff,
}

/** Long enough for a thread that is ready to run to get its turn on a core. */
const ANSWER_WAIT_MS = 20;

export class Requests {
  private readonly words: Int32Array;
  private readonly answers: number;

  constructor(private readonly parts: Parts) {
    this.words = parts.pages.words;
    this.answers = parts.map.controlWords + Control.Answers;
  }

  isAsked(record: number): boolean {
    return this.words[record + Local.Handle] >= Request.Pending;
  }

  /** Clears the `Handle` word, which answers a request. */
  dismiss(record: number): void {
    const word = record + Local.Handle;
    if (Atomics.exchange(this.words, word, 0) === Request.Pending) this.wakeAskers();
  }

  /**
   * Asks every other thread that holds a local heap, and calls `attempt` after each answer, until it returns a block.
   * `attempt` must also answer for the record `own`, or two threads that ask each other would both wait.
   */
  ask(localHeaps: number, own: number | undefined, attempt: () => number): number {
    const { words } = this;
    const records = Array.from({ length: localHeaps }, (_, index) => this.parts.map.recordOf(index));
    const asked = records.filter((record) => this.askOne(record));
    if (asked.length > 0) this.wakeAskers();
    const waitMs = Math.min(ANSWER_WAIT_MS, this.parts.locks.timeoutMs);
    for (let pending = asked; pending.length > 0; ) {
      const answers = Atomics.load(words, this.answers);
      const before = pending.length;
      const progress = this.progressOf(pending);
      pending = pending.filter((record) => this.isPending(record));
      const isAskedBack = own !== undefined && Atomics.load(words, own + Local.Handle) === Request.Pending;
      if (pending.length < before || isAskedBack) {
        const block = attempt();
        if (block !== 0) return block;
      } else if (
        sleep(words, this.answers, answers, waitMs) === 'timed-out' &&
        this.progressOf(pending) === progress
      ) {
        for (const record of pending)
          Atomics.compareExchange(words, record + Local.Handle, Request.Pending, Request.Overdue);
        return attempt();
      }
    }
    return 0;
  }

  /** The local heaps of the other threads that have not answered in time. */
  overdue(localHeaps: number): number[] {
    return Array.from({ length: localHeaps }, (_, index) => index).filter((index) => {
      const record = this.parts.map.recordOf(index);
      return (
        Atomics.load(this.words, record + Local.Handle) === Request.Overdue && this.isHeldByOther(record)
      );
    });
  }

  /** Closes the fast path of every running thread once, and waits for none of them. */
  interruptAll(): void {
    const { map } = this.parts;
    for (let index = 0; index < map.localHeapCount; index++) this.close(map.recordOf(index));
  }

  /** If the word changes meanwhile, another thread has closed that fast path, or its own thread has left it. */
  close(record: number): void {
    const seen = Atomics.load(this.words, record + Local.Handle);
    if (seen !== 0 && seen < Request.Pending)
      Atomics.compareExchange(this.words, record + Local.Handle, seen, Request.Overdue);
  }

  private wakeAskers(): void {
    Atomics.add(this.words, this.answers, 1);
    Atomics.notify(this.words, this.answers);
  }

  /** Changes while these threads sort slots or give spares back, which can take longer than one wait. */
  private progressOf(records: readonly number[]): number {
    const { words } = this;
    return records.reduce(
      (sum, record) => sum + words[record + Local.Moving] + words[record + Local.SpareBytes],
      0,
    );
  }

  private isPending(record: number): boolean {
    return Atomics.load(this.words, record + Local.Handle) === Request.Pending && this.isHeldByOther(record);
  }

  private isHeldByOther(record: number): boolean {
    const holder = Atomics.load(this.words, record + Local.Lock);
    return holder !== 0 && (holder & ~LockWord.Awaited) !== this.parts.locks.holder;
  }

  /** The holder may also be a thread that is collecting this local heap. It answers when it has done so. */
  private askOne(record: number): boolean {
    const seen = Atomics.load(this.words, record + Local.Handle);
    if (seen === Request.Overdue || !this.isHeldByOther(record)) return false;
    Atomics.compareExchange(this.words, record + Local.Handle, seen, Request.Pending);
    return true;
  }
}
