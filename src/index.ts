export type { Allocator, AllocatorModule, LockStats } from './allocators/contract.js';
export { InputError } from './input-error.js';
export type { StressOptions } from './replay/options.js';
export type { Failure, FailureKind, Latency, Progress, StressConfig, StressResult } from './replay/result.js';
export { runStress } from './replay/stress.js';
