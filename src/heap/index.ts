export type { ArrayType } from './arguments.js';
export { HeapError, type HeapErrorCode } from './errors.js';
export type { Layout } from './layout.js';
export { HeapRecorder } from './recorder/heap-recorder.js';
export type { Scope } from './scopes/scope.js';
export type { HandleOptions, HeapOptions } from './settings.js';
export { SharedHeap } from './shared-heap.js';
export type { HeapStats, LockStats } from './stats.js';
export type { LiveBlock } from './walk.js';
