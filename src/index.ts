export { BuddyAllocator, BuddyError, type BuddyOptions } from './allocators/buddy/buddy-allocator.js';
export type { Alignment, Allocator, AllocatorModule, LockStats } from './allocators/contract.js';
export type { CompareOptions, CompareResult } from './commands/compare/result.js';
export { runCompare } from './commands/compare/run.js';
export type { ExploreFailure, ExploreOptions, ExploreResult } from './commands/explore/result.js';
export { runExplore } from './commands/explore/run.js';
export { runGate } from './commands/gate/index.js';
export type { GateOptions } from './commands/gate/options.js';
export type { GateCheck, GateLimits, GateResult } from './commands/gate/result.js';
export type { LayoutMeasurement, LayoutsOptions, LayoutsResult } from './commands/layouts/result.js';
export { runLayouts } from './commands/layouts/run.js';
export type { AllocatorScore, ScoreOptions, ScoreResult, TraceScore } from './commands/score/result.js';
export { runScore } from './commands/score/run.js';
export type { StressOptions } from './commands/stress/options.js';
export type { StressConfig, StressResult } from './commands/stress/result.js';
export { runStress } from './commands/stress/run.js';
export type {
  Failure,
  FailureKind,
  Latency,
  Progress,
  ScenarioName,
  ScenarioResult,
} from './engine/result.js';
export { HeapRecorder } from './heap/recorder/heap-recorder.js';
export { runTraceGenerate, type TraceGenerateOptions } from './trace/generate/run.js';
export { runTraceImport, type TraceImportOptions, type TraceImportResult } from './trace/import/index.js';
export { runTraceInfo, type TraceInfo, type TraceInfoOptions, type TraceInfoResult } from './trace/info.js';
export { InputError } from './util/input-error.js';
