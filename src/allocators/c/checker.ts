import { Fault } from '../fault.js';
import type { Machine } from './machine.js';

/** Runs mm_checkheap or mm_check, and reads its answer. */
export class Checker {
  private goodSign: number | undefined;

  /**
   * `startSpare` makes a second instance that prints nothing and has its own heap, on which only mm_init has
   * run.
   */
  constructor(
    private readonly machine: Machine,
    private readonly startSpare: () => Machine,
  ) {}

  /** Throws a Fault if the heap is broken. Otherwise returns an empty array. */
  check(callsOwnChecker: boolean): string[] {
    const { machine } = this;
    this.checkGuard('an earlier call');
    if (!callsOwnChecker) return [];
    machine.imported.recentOutput = '';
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
    this.goodSign ??= this.signOnNewHeap() ?? Math.sign(code);
    return Math.sign(code) === this.goodSign ? undefined : `returned ${code}, unlike on a new heap`;
  }

  /**
   * In some versions of the lab a checker returns 0 for a good heap, and in others for a broken one. Its
   * answer for a new heap shows which is meant.
   */
  private signOnNewHeap(): number | undefined {
    try {
      const code = this.startSpare().exports.hs_check_code?.() ?? -1;
      return code < 0 ? undefined : Math.sign(code);
    } catch {
      // A checker may crash on a heap that was never used. That is not a failure.
      return undefined;
    }
  }

  private failure(message: string, stack?: string): Fault {
    const lastLine = this.machine.imported.recentOutput.trim().split('\n').at(-1);
    return new Fault('heap-check', lastLine ? `${message}; it last printed: ${lastLine}` : message, {
      stack,
    });
  }
}
