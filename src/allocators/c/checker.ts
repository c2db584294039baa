import { Fault } from '../fault.js';
import type { Machine } from './machine.js';

/** Runs mm_checkheap or mm_check, and reads its answer. */
export class Checker {
  private soundSign: number | undefined;

  /** `startSpare` makes a silent machine with a heap of its own, on which only mm_init has run. */
  constructor(
    private readonly machine: Machine,
    private readonly startSpare: () => Machine,
  ) {}

  /** Throws a Fault, or returns no complaints. */
  check(): string[] {
    const { machine } = this;
    this.checkGuard('an earlier call');
    machine.host.recentOutput = '';
    let complaint: string | undefined;
    try {
      complaint = this.complaint();
    } catch (error) {
      const fault = machine.faultOf(error, 'the heap checker');
      throw fault instanceof Fault ? this.failure(fault.message, fault.evidence.stack) : fault;
    }
    if (complaint) throw this.failure(`the heap checker ${complaint}`);
    this.checkGuard('the heap checker');
    return [];
  }

  private checkGuard(suspect: string): void {
    try {
      this.machine.exports.hs_check_guard();
    } catch (error) {
      throw this.machine.faultOf(error, suspect);
    }
  }

  private complaint(): string | undefined {
    const { hs_check_passes, hs_check_code } = this.machine.exports;
    if (!hs_check_code) return hs_check_passes?.() === 0 ? 'returned false' : undefined;
    const code = hs_check_code();
    if (code < 0) return `returned ${code}`;
    this.soundSign ??= this.signOnNewHeap() ?? Math.sign(code);
    return Math.sign(code) === this.soundSign ? undefined : `returned ${code}, unlike on a new heap`;
  }

  /** Some handouts have 0 mean sound, and some have it mean broken. A new heap shows which. */
  private signOnNewHeap(): number | undefined {
    try {
      const code = this.startSpare().exports.hs_check_code?.() ?? -1;
      return code < 0 ? undefined : Math.sign(code);
    } catch {
      // A checker need not cope with a heap that was never used.
      return undefined;
    }
  }

  private failure(message: string, stack?: string): Fault {
    const lastLine = this.machine.host.recentOutput.trim().split('\n').at(-1);
    return new Fault('heap-check', lastLine ? `${message}; it last printed: ${lastLine}` : message, {
      stack,
    });
  }
}
