export { BuddyAllocator, BuddyError, type BuddyOptions } from './allocators/buddy/buddy-allocator.js';
export type { Allocator, AllocatorModule, LockStats } from './allocators/contract.js';
export { runScore } from './analysis/score.js';
export type { AllocatorScore, ScoreOptions, ScoreResult, TraceScore } from './analysis/score-result.js';
export { InputError } from './input-error.js';
export type { StressOptions } from './replay/options.js';
export type { Failure, FailureKind, Latency, Progress, StressConfig, StressResult } from './replay/result.js';
export { runStress } from './replay/stress.js';
