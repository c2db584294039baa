export type HeapErrorCode =
  | 'BAD_SETTING'
  | 'BAD_ARGUMENT'
  | 'INVALID_POINTER'
  | 'DOUBLE_FREE'
  | 'CORRUPT_HEAP'
  | 'LOCK_TIMEOUT'
  | 'STALE_HANDLE';

/** Except after `CORRUPT_HEAP`, the call changed nothing and the heap stays usable. */
export class HeapError extends Error {
  override readonly name = 'HeapError';

  constructor(
    readonly code: HeapErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function invalidPointer(ptr: unknown): HeapError {
  const given = typeof ptr === 'object' && ptr !== null ? 'an object' : String(ptr);
  return new HeapError('INVALID_POINTER', `${given} is not the address of a live block in this heap`);
}

export function doubleFree(ptr: number): HeapError {
  return new HeapError('DOUBLE_FREE', `the block at ${ptr} is already free`);
}

export function corruptHeap(block: number): HeapError {
  return new HeapError(
    'CORRUPT_HEAP',
    `the heap is damaged near ${block}: look for a write past the end of a block, or after its free`,
  );
}

export function isLockTimeout(error: unknown): boolean {
  return error instanceof HeapError && error.code === 'LOCK_TIMEOUT';
}
