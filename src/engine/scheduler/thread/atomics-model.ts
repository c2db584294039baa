import type { DebugInfo } from '../../../allocators/contract.js';
import type { ExecutionState } from '../execution-state.js';
import type { WorkerSetup } from '../messages.js';
import { type AtomicCall, METHODS, type View, withRealAtomics } from './intercept.js';
import { addressOf, addressText, PRIVATE_WORD, sourceIn, TESTER_LOCK } from './places.js';
import { type Scheduler, Stall } from './scheduler.js';
import type { PlainAccess } from './views.js';

/** A thread is spinning once it has repeated this many `Atomics` calls that changed nothing. */
const SPINNING = 4;
/** A loop that writes may be doing useful work, so it may repeat this many times longer before it yields. */
const BUSY_LOOP_FACTOR = 8;
const MAX_LOGGED_CALLS = 200;
/**
 * Only this many plain accesses of a call are scheduling points. Otherwise a long search or copy would get
 * nearly all the switches, and a spin on a plain read would never be reported as a hang.
 */
const MAX_PLAIN_POINTS = 200;

function callText({ method, first, second }: AtomicCall, place: string): string {
  const values = [first, second].filter((value) => value !== undefined).map(String);
  return `${method}(${[place, ...values].join(', ')})`;
}

function accessText({ key, value }: PlainAccess, place: string): string {
  if (Number.isNaN(Number(key))) return `plain ${key}()`;
  return `plain ${value === undefined ? 'read of' : `write of ${value} to`} ${place}`;
}

/**
 * Runs the `Atomics` calls of one operation. It puts a scheduling point before and after each, simulates
 * `wait` and `notify`, and makes a thread yield when it spins.
 */
export class AtomicsModel {
  private readonly touched = new Set<number>();
  /** The calls, by word and method, that changed nothing since this thread last changed something. */
  private readonly unchangedCalls = new Set<number>();
  private idleRepeats = 0;
  /**
   * Since the last yield: repeated calls that changed nothing, and all calls on a word that was used before.
   */
  private idle = 0;
  private busy = 0;
  private logged = 0;
  private plainPoints = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly state: ExecutionState,
    private readonly setup: WorkerSetup,
    private readonly debugInfo: DebugInfo,
    private readonly operation: number,
    private readonly logEvents: boolean,
  ) {}

  perform(call: AtomicCall): unknown {
    const { scheduler } = this;
    const { method, view, index } = call;
    const address = addressOf(this.setup.heapMemory, view, index);
    const key = METHODS.length * address + METHODS.indexOf(method);
    const swap =
      method === 'compareExchange' && address >= 0 ? { address, bytes: view.BYTES_PER_ELEMENT } : undefined;
    scheduler.schedulingPoint(method !== 'wait' && this.isSpinningOn(key), swap);
    this.state.addToFingerprint(key);
    const before = view[index];
    const result = method === 'wait' ? this.wait(call, address) : this.apply(call, address);
    const changed = method !== 'wait' && view[index] !== before;
    if (method !== 'wait' && (changed || !this.isSpinningOn(key))) this.log(call, address, result, changed);
    this.count(address, key, changed);
    if (this.mustYield()) scheduler.yield();
    else scheduler.schedulingPoint(this.isSpinningOn(key));
    return result;
  }

  /** A plain access is a scheduling point too. */
  beforePlainAccess(access: PlainAccess): void {
    const address = addressOf(this.setup.heapMemory, access.view as View, Number(access.key));
    this.beforeAccess(address, access.value !== undefined, (place) => accessText(access, place));
  }

  /** The same for instrumented C, which tells the address but not the value. */
  beforeCompiledAccess(address: number, isWrite: boolean): void {
    this.beforeAccess(address, isWrite, (place) => `plain ${isWrite ? 'write to' : 'read of'} ${place}`);
  }

  private beforeAccess(address: number, isWrite: boolean, describe: (place: string) => string): void {
    if (this.plainPoints++ >= MAX_PLAIN_POINTS) return;
    withRealAtomics(() => this.scheduler.schedulingPoint(false));
    if (!this.logEvents) return;
    const [text, wrote] = [describe(this.placeOf(address)), isWrite ? address : undefined];
    this.state.log({ operation: this.operation, kind: 'plain', text, source: this.source(), wrote });
  }

  private placeOf(address: number): string {
    return addressText(address, this.debugInfo);
  }

  private source(): string | undefined {
    return sourceIn(new Error().stack, this.debugInfo);
  }

  private apply({ method, native, view, index, first, second }: AtomicCall, address: number): unknown {
    const result = native(view, index, first, second);
    if (method !== 'notify' || address === PRIVATE_WORD) return result;
    return this.scheduler.wake(address, first === undefined ? Infinity : Math.max(0, Number(first) || 0));
  }

  private wait(call: AtomicCall, address: number): unknown {
    const { native, view, index, first, second } = call;
    // The real `wait`, with a timeout of 0, validates the arguments and compares the word.
    const differs = native(view, index, first, 0) === 'not-equal';
    this.log(call, address, differs ? 'not-equal' : 'sleeps', false);
    if (differs) return 'not-equal';
    const limitMs = Number.isNaN(Number(second)) ? Infinity : Math.max(0, Number(second));
    const result = this.scheduler.sleep(address, limitMs);
    this.log(call, address, result, false);
    return result;
  }

  private isSpinningOn(key: number): boolean {
    return this.idleRepeats >= SPINNING && this.unchangedCalls.has(key);
  }

  private count(address: number, key: number, changed: boolean): void {
    if (changed) {
      if (this.unchangedCalls.size > 0) this.unchangedCalls.clear();
      this.idleRepeats = this.idle = 0;
    } else if (this.unchangedCalls.has(key)) {
      this.idleRepeats++;
      this.idle++;
    } else {
      this.unchangedCalls.add(key);
    }
    if (this.touched.has(address)) {
      this.busy++;
      this.scheduler.stall(this.idle > 0 ? Stall.idleRepeat : Stall.repeat);
    } else {
      this.touched.add(address);
    }
  }

  private mustYield(): boolean {
    const patience = this.scheduler.patience();
    if (this.idle < patience && this.busy < BUSY_LOOP_FACTOR * patience + (patience & 7)) return false;
    this.idle = this.busy = 0;
    return true;
  }

  private log(call: AtomicCall, address: number, result: unknown, changed: boolean): void {
    if (!this.logEvents || this.logged++ >= MAX_LOGGED_CALLS) return;
    const failed = call.method === 'compareExchange' && !changed && call.first !== call.second;
    const returned = call.method === 'store' ? '' : ` → ${result}${failed ? ', fails' : ''}`;
    this.state.log({
      operation: this.operation,
      kind: 'atomic',
      text: callText(call, this.placeOf(address)) + returned,
      source: address === TESTER_LOCK ? undefined : this.source(),
      wrote: changed ? address : undefined,
    });
  }
}
