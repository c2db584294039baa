/* heapstress_odd_region, for WebAssembly and for --native. It lies inside the plain region, between guard bytes. */

#define REGION_GUARD_BYTES 32
#define GUARD_BYTE 0xfd
#define JUNK_BYTE 0xa5
/* Only this much at each end gets junk, because memory that is never touched costs nothing. */
#define JUNK_BYTES (256 * 1024)

static unsigned char *odd_start, *odd_end;

void *heapstress_odd_region(size_t *bytes) {
  size_t all;
  unsigned char *plain = heapstress_region(&all);
  *bytes = 0;
  if (all < 4 * REGION_GUARD_BYTES) return plain + 1;
  /* Start and length are 1 above a multiple of 16 in a heap of a round size. Other heaps get other odd numbers. */
  odd_start = plain + REGION_GUARD_BYTES + (all / 16 % 8 * 2 + 1);
  *bytes = all / 16 * 16 - 3 * REGION_GUARD_BYTES + (all / 128 % 8 * 2 + 1);
  odd_end = odd_start + *bytes;
  size_t junk = *bytes < JUNK_BYTES ? *bytes : JUNK_BYTES;
  __builtin_memset(odd_start - REGION_GUARD_BYTES, GUARD_BYTE, REGION_GUARD_BYTES);
  __builtin_memset(odd_start, JUNK_BYTE, junk);
  __builtin_memset(odd_end - junk, JUNK_BYTE, junk);
  __builtin_memset(odd_end, GUARD_BYTE, REGION_GUARD_BYTES);
  return odd_start;
}

/* The first guard byte that has changed, or that lies in the given block. Null if there is none. */
static unsigned char *touched_guard(const void *block, size_t size) {
  if (!odd_start) return NULL;
  for (int at = 0; at < 2 * REGION_GUARD_BYTES; at++) {
    unsigned char *byte = at < REGION_GUARD_BYTES ? odd_end + at : odd_start - 1 - (at - REGION_GUARD_BYTES);
    if (*byte != GUARD_BYTE || (size_t)byte - (size_t)block < size) return byte;
  }
  return NULL;
}
