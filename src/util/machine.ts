import { availableParallelism } from 'node:os';

/** What every report says of where it was made. */
export interface MachineFacts {
  readonly cores: number;
  readonly node: string;
  readonly platform: string;
}

export function machineFacts(): MachineFacts {
  return { cores: availableParallelism(), node: process.version, platform: process.platform };
}
