import type { WorkerContext } from '../replay/replayer.js';
import type { Reply } from './messages.js';
import { Session } from './session.js';

/** Runs this thread's part of a job. Each job's code is loaded when it is needed, so that workers start quickly. */
export async function runJob(context: WorkerContext, reply: Reply): Promise<void> {
  const { job } = context.task;
  if (job.kind === 'kill') return (await import('../scenarios/kill-job.js')).killJob(context, reply, job);
  if (job.kind === 'spin') return (await import('../measure/spin-job.js')).spinJob(context, job);
  const session = await Session.open(context, reply);
  switch (job.kind) {
    case 'checked-replay':
      return (await import('../verify/checked-replay-job.js')).checkedReplayJob(session, job);
    case 'throughput':
      return (await import('../measure/throughput-job.js')).throughputJob(session, job);
    case 'leak-probe':
    case 'growth':
      return (await import('../growth/growth-job.js')).growthJob(session, job);
    case 'limits':
      return (await import('../scenarios/limits-job.js')).limitsJob(session, job);
    case 'check-trace':
      return (await import('../verify/check-trace-job.js')).checkTraceJob(session, job);
    case 'time-trace':
      return (await import('../measure/time-trace-job.js')).timeTraceJob(session, job);
    case 'peak-heap':
      return (await import('../measure/peak-heap-job.js')).peakHeapJob(session, job);
    case 'paced-single':
      return (await import('../measure/paced/jobs.js')).pacedSingleJob(session, job);
    case 'paced-threaded':
      return (await import('../measure/paced/jobs.js')).pacedThreadedJob(session, job);
  }
}
