// Never run. Each build compiles it against the published declarations, and fails if one of these stops holding.
import type { HeapRecorder, Scope, SharedHeap } from '../dist/heap/index.js';
import type { supervise } from '../dist/heap/node/index.js';

type Fits<Wanted, Given extends Wanted> = Given;

export type RecorderIsAHeap = Fits<SharedHeap, HeapRecorder>;
export type RecorderHasScopes = Fits<Scope, ReturnType<HeapRecorder['scope']>>;
export type RecorderCanBeSupervised = Fits<Parameters<typeof supervise>[0], HeapRecorder>;
// @ts-expect-error A plain heap has no log.
export type HeapIsNoRecorder = Fits<HeapRecorder, SharedHeap>;
