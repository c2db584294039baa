export { BuddyAllocator, BuddyError, type BuddyOptions } from './allocators/buddy/buddy-allocator.js';
export type { Alignment, Allocator, AllocatorModule, LockStats } from './allocators/contract.js';
export type { CompareOptions } from './commands/compare/options.js';
export type { CompareResult } from './commands/compare/result.js';
export { runCompare } from './commands/compare/run.js';
export type { ExploreOptions } from './commands/explore/options.js';
export type { ExploreFailure, ExploreResult } from './commands/explore/result.js';
export { runExplore } from './commands/explore/run.js';
export { runGate } from './commands/gate/index.js';
export type { GateOptions } from './commands/gate/options.js';
export type { GateCheck, GateLimits, GateResult } from './commands/gate/result.js';
export type { LayoutsOptions } from './commands/layouts/options.js';
export type { LayoutMeasurement, LayoutsResult } from './commands/layouts/result.js';
export { runLayouts } from './commands/layouts/run.js';
export type { ScoreOptions } from './commands/score/options.js';
export type { AllocatorScore, ScoreResult, TraceScore } from './commands/score/result.js';
export { runScore } from './commands/score/run.js';
export type { StressConfig, StressOptions, StressResult } from './commands/stress/result.js';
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
export { runTraceGenerate, type TraceGenerateOptions } from './trace/generate/index.js';
export { runTraceImport, type TraceImportOptions, type TraceImportResult } from './trace/import/index.js';
export { runTraceInfo, type TraceInfo, type TraceInfoOptions, type TraceInfoResult } from './trace/info.js';
export { runTraceRecord, type TraceRecordOptions, type TraceRecordResult } from './trace/record/index.js';
export { InputError } from './util/input-error.js';
