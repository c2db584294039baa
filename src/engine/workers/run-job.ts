import { pacedSingleJob, pacedThreadedJob } from '../measure/paced/jobs.js';
import { peakHeapJob } from '../measure/peak-heap-job.js';
import { throughputJob } from '../measure/throughput-job.js';
import { timeTraceJob } from '../measure/time-trace-job.js';
import { checkTraceJob } from '../verify/check-trace-job.js';
import { checkedReplayJob } from '../verify/checked-replay-job.js';
import { leakProbeJob } from '../verify/leak-probe-job.js';
import type { Job } from './jobs.js';
import type { Session } from './session.js';

/** Runs this thread's part of a job. The job passes its result to `session.report`. */
export function runJob(session: Session, job: Job): Promise<void> {
  switch (job.kind) {
    case 'checked-replay':
      return checkedReplayJob(session, job);
    case 'throughput':
      return throughputJob(session, job);
    case 'leak-probe':
      return leakProbeJob(session, job);
    case 'check-trace':
      return checkTraceJob(session, job);
    case 'time-trace':
      return timeTraceJob(session, job);
    case 'peak-heap':
      return peakHeapJob(session, job);
    case 'paced-single':
      return pacedSingleJob(session, job);
    case 'paced-threaded':
      return pacedThreadedJob(session, job);
  }
}
