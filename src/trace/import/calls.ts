// The allocator's functions, as logs name them, and what their arguments mean.
import type { CallForm } from './transcript.js';

/** What may follow the name of `new` or `delete`. The placement forms are left out, since they allocate nothing. */
const CPP_OPTIONS = '(?:St11align_val_t)?(?:RKSt9nothrow_t)?';
const FREES = `c?free|free_(?:aligned_)?sized|_Zd[la]Pv[mj]?${CPP_OPTIONS}|__builtin_(?:vec_)?delete`;
const REQUESTS = `malloc|calloc|realloc|reallocarray|(?:posix_)?memalign|aligned_alloc|p?valloc|_Zn[wa][mj]${CPP_OPTIONS}|__builtin_(?:vec_)?new`;
/** A part of a regular expression. */
export const FUNCTIONS = `${FREES}|${REQUESTS}`;
const FREE = new RegExp(`^(?:${FREES})$`);

/** No log says how large a page is. */
export const PAGE_BYTES = 4096n;

export interface Request {
  /** 0 unless the call resizes a block. */
  readonly from: bigint;
  readonly size: bigint;
  readonly form?: CallForm;
}

export function isFree(name: string): boolean {
  return FREE.test(name);
}

export function aligned(alignment: bigint, size: bigint): Request {
  return { from: 0n, size, form: Number(alignment) };
}

/** What a call that is no free asks for. */
export function requestOf(name: string, [first = 0n, second = 0n, third = 0n]: readonly bigint[]): Request {
  switch (name) {
    case 'calloc':
      return { from: 0n, size: first * second, form: 'calloc' };
    case 'realloc':
      return { from: first, size: second };
    case 'reallocarray':
      return { from: first, size: second * third };
    case 'memalign':
    case 'aligned_alloc':
      return aligned(first, second);
    case 'posix_memalign':
      return aligned(second, third);
    case 'valloc':
      return aligned(PAGE_BYTES, first);
    case 'pvalloc':
      return aligned(PAGE_BYTES, (first + PAGE_BYTES - 1n) & -PAGE_BYTES);
    default:
      return name.includes('align_val_t') ? aligned(second, first) : { from: 0n, size: first };
  }
}
