/*
 * The heap's side of `supervise`. A thread gives the supervisor one end of a MessageChannel, and Node closes
 * the channel when the thread ends, however it ends. This file imports nothing, so it also loads in browsers.
 */
import { holderCodeOf, Locks, LockWord, sleep } from './lock.js';
import { nodeThreads, type Port, warn } from './owner.js';
import type { Parts } from './parts.js';

/** The first message from a thread to its supervisor. Later ones, on `port`, are further owners. */
export interface Registration<ThePort = Port> {
  readonly owner: number;
  readonly port: ThePort;
  /** The supervisor stores 1 here. */
  readonly received: Int32Array;
}

interface AsyncAtomics {
  waitAsync(words: Int32Array, index: number, value: number): { value: Promise<unknown> };
}

/** On the line of the lock, after its counters. */
const SUPERVISOR_WORD = 8;
/** The supervisor keeps `Atomics.waitAsync` calls pending on this word. They end with its thread, however that ends. */
const PRESENCE_WORD = 9;
const ENDED_WARNING =
  'The thread that called supervise() has ended, and its supervisor with it. Threads that end are no longer reclaimed. Call supervise() from a thread that outlives the others.';
/** Node passes a registration through the main thread's event loop. A busy main thread gets this long. */
const REGISTRATION_WAIT_MS = 1000;

/** Each thread asks a supervisor only once whether it runs, so that its pending waits do not run out. */
const seenRunning = new Set<number>();
/** This thread's channels, by the supervisor's thread id. */
const channels = new Map<number, { port: Port; owners: Set<number> }>();

export class Supervision {
  /** Held by the supervisor while it reclaims, and by the calls that need a quiet heap. */
  private readonly lock: Locks;
  private readonly owner: number;
  private registeredWith = 0;

  constructor({ buffer, map, owner, locks }: Parts) {
    this.lock = new Locks(buffer, map.supervisorLine, 1, owner);
    this.lock.timeoutMs = locks.timeoutMs;
    this.owner = owner;
  }

  /** Makes this thread known to the supervisor, if there is one. Call it before taking a lock. */
  register(): void {
    const supervisor = this.lock.words[SUPERVISOR_WORD];
    if (supervisor === this.registeredWith) return;
    this.registerWith(supervisor);
  }

  private registerWith(supervisor: number): void {
    const isNew = supervisor !== 0 && !seenRunning.has(supervisor);
    if (isNew && Atomics.notify(this.lock.words, PRESENCE_WORD, 1) === 0) {
      if (this.stop(supervisor)) warn(ENDED_WARNING);
      return;
    }
    seenRunning.add(supervisor);
    if (supervisor !== 0) sendOwner(supervisor, this.owner);
    this.registeredWith = supervisor;
  }

  /** For the supervisor: one pending wait, which is settled when a thread asks whether the supervisor still runs. */
  awaitQuestion(): Promise<unknown> {
    return (Atomics as unknown as AsyncAtomics).waitAsync(this.lock.words, PRESENCE_WORD, 0).value;
  }

  start(supervisorThread: number): void {
    Atomics.store(this.lock.words, SUPERVISOR_WORD, supervisorThread);
  }

  /** False, with nothing done, if another supervisor has taken over. */
  stop(supervisorThread: number): boolean {
    return (
      Atomics.compareExchange(this.lock.words, SUPERVISOR_WORD, supervisorThread, 0) === supervisorThread
    );
  }

  exclusively<Result>(action: () => Result): Result {
    // A stack overflow may have kept this thread from releasing it last time.
    this.releaseFor(this.owner);
    this.lock.acquire(0);
    try {
      return action();
    } finally {
      this.lock.release(0);
    }
  }

  /** Releases the lock if `owner` holds it. It guards no data, so there is nothing to repair. */
  releaseFor(owner: number): void {
    if ((this.lock.wordOf(0) & ~LockWord.Flags) === holderCodeOf(owner)) this.lock.release(0);
  }
}

function sendOwner(supervisor: number, owner: number): void {
  const threads = nodeThreads();
  // The main thread ends only with the process.
  if (!threads || threads.threadId === 0 || threads.threadId === supervisor) return;
  const channel = channels.get(supervisor);
  if (channel) {
    if (!channel.owners.has(owner)) channel.port.postMessage(owner);
    channel.owners.add(owner);
    return;
  }
  const { port1, port2 } = new threads.MessageChannel();
  const received = new Int32Array(new SharedArrayBuffer(4));
  const registration: Registration = { owner, port: port2, received };
  // It fails only when the supervisor has stopped, and then there is nobody to tell.
  threads.postMessageToThread(supervisor, registration, [port2]).catch(() => {});
  channels.set(supervisor, { port: port1, owners: new Set([owner]) });
  sleep(received, 0, 0, REGISTRATION_WAIT_MS);
}
