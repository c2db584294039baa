// The allocator of --against. It is often the code before a fix, so nothing that is wrong with it fails the gate.

import { identifyNative } from '../../allocators/native/backend.js';
import { isPath } from '../../allocators/registry.js';
import { InputError } from '../../util/input-error.js';
import { type OnFraction, splitProgress } from '../../util/progress.js';
import { isFile } from '../../util/text-file.js';
import { AllocatorFailed, type AllocatorUnderTest } from './allocator-under-test.js';
import type { GateFailure } from './result.js';

/** Undefined for a built-in allocator, and for a library that the system is to find. */
function fileOf(name: string): string | undefined {
  const library = identifyNative(name)?.options.path;
  if (library === undefined) return isPath(name) ? name : undefined;
  return library.includes('/') || isFile(library) ? library : undefined;
}

export class Base {
  /** Undefined if it cannot be loaded. */
  readonly allocator: AllocatorUnderTest | undefined;
  failures: readonly GateFailure[] = [];
  /** Once this is set, no more is measured of it. What has been counted is still compared. */
  problem: string | null = null;

  constructor(
    private readonly name: string,
    load: () => AllocatorUnderTest,
  ) {
    try {
      this.allocator = load();
    } catch (error) {
      this.excuse(error);
    }
  }

  async count(onProgress: OnFraction): Promise<void> {
    const [measuring, counting] = splitProgress(2, onProgress);
    try {
      await this.allocator?.measureTraces(measuring);
      await this.allocator?.count(counting);
    } catch (error) {
      this.excuse(error);
    }
    onProgress(1);
  }

  /** Records an error that is the base's fault, and throws any other. A mistyped name is the user's. */
  excuse(error: unknown): void {
    const { name } = this;
    const file = fileOf(name);
    if (error instanceof AllocatorFailed && error.allocator === this.allocator) {
      this.failures = error.failures;
      this.problem = `The base, ${name}, is broken (${error.failures[0].kind}), so some checks have nothing to compare with.`;
    } else if (error instanceof InputError && file !== undefined) {
      this.problem = isFile(file)
        ? `The base does not run, so some checks have nothing to compare with: ${error.message}`
        : `The base has no allocator yet (${file} does not exist), so nothing was compared.`;
    } else {
      throw error;
    }
  }
}
