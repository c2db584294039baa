import { availableParallelism } from 'node:os';

/** The machine that a command ran on. Every result includes it. */
export interface MachineFacts {
  readonly cores: number;
  readonly node: string;
  readonly platform: string;
}

export function machineFacts(): MachineFacts {
  return { cores: availableParallelism(), node: process.version, platform: process.platform };
}
