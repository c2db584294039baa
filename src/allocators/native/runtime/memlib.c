/* The malloc lab's memlib and heapstress_region, for a file built with --native. HS_INCREMENT is the type that the
   handout's header gives to mem_sbrk's parameter. The allocator may define any of the WEAK functions itself. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define WEAK __attribute__((weak))
#define EXPORT __attribute__((visibility("default")))

static char *heap_start, *heap_end;
static char *_Atomic heap_break;
static bool has_given_region;

/* What mem_map has given out. */
enum { MAX_MAPPINGS = 1 << 20 };
static struct Mapping { char *start, *end; } mappings[MAX_MAPPINGS];
static size_t mapping_count, mapped_bytes, most_mapped_bytes;
static atomic_flag is_mapping = ATOMIC_FLAG_INIT;

static void *map(void *place, size_t bytes) {
  return mmap(place, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

WEAK void *mem_sbrk(HS_INCREMENT increment) {
  /* Some handouts call sbrk as well, only so that growing the heap takes as long as in a real allocator. */
  if (HS_CALLS_SBRK && increment > 0 && increment <= heap_end - heap_break) (void)!sbrk(increment);
  for (char *old = heap_break; increment >= 0 && increment <= heap_end - old;)
    if (atomic_compare_exchange_weak(&heap_break, &old, old + increment)) return old;
  errno = ENOMEM;
  return (void *)-1;
}

WEAK void *mem_heap_lo(void) { return heap_start; }
WEAK void *mem_heap_hi(void) { return heap_break - 1; }
WEAK size_t mem_heapsize(void) { return heap_break - heap_start + mapped_bytes; }
WEAK size_t mem_pagesize(void) { return getpagesize(); }
WEAK void mem_init(void) {}
WEAK void mem_deinit(void) {}
WEAK void mem_reset_brk(void) { heap_break = heap_start; }
WEAK void *mem_memcpy(void *to, const void *from, size_t length) { return memmove(to, from, length); }
WEAK void *mem_memset(void *to, int byte, size_t length) { return memset(to, byte, length); }
WEAK void mem_write(void *to, uint64_t value, size_t length) { memcpy(to, &value, length); }

WEAK uint64_t mem_read(const void *from, size_t length) {
  uint64_t value = 0;
  memcpy(&value, from, length);
  return value;
}

WEAK void *mem_map(size_t size) {
  if (size % getpagesize()) printf("mem_map: the size %zu is not a multiple of the page size\n", size), abort();
  while (atomic_flag_test_and_set(&is_mapping)) {}
  bool fits = size <= heap_end - heap_start - mapped_bytes && mapping_count < MAX_MAPPINGS / 2;
  char *first = fits ? map(NULL, size) : MAP_FAILED;
  if (first != MAP_FAILED) {
    mappings[mapping_count++] = (struct Mapping){first, first + size};
    mapped_bytes += size;
    if (mapped_bytes > most_mapped_bytes) most_mapped_bytes = mapped_bytes;
  }
  atomic_flag_clear(&is_mapping);
  return first == MAP_FAILED ? NULL : first;
}

/* The range may be a part of one mapping, or cover several. */
WEAK void mem_unmap(void *first, size_t size) {
  char *start = first, *end = start + size;
  size_t found = 0;
  while (atomic_flag_test_and_set(&is_mapping)) {}
  for (size_t at = mapping_count; at-- > 0 && found < size;) {
    struct Mapping old = mappings[at];
    if (old.end <= start || old.start >= end) continue;
    found += (old.end < end ? old.end : end) - (old.start > start ? old.start : start);
    mappings[at] = mappings[--mapping_count];
    if (old.start < start) mappings[mapping_count++] = (struct Mapping){old.start, start};
    if (old.end > end) mappings[mapping_count++] = (struct Mapping){end, old.end};
  }
  mapped_bytes -= found;
  atomic_flag_clear(&is_mapping);
  if (found < size || size % getpagesize() || munmap(first, size) != 0)
    printf("mem_unmap: the %zu bytes at %p are not whole, mapped pages\n", size, first), abort();
}

WEAK void mem_reset(void) {
  for (size_t at = 0; at < mapping_count; at++) munmap(mappings[at].start, mappings[at].end - mappings[at].start);
  mapping_count = mapped_bytes = 0;
}

/* Some courses spell the same calls with mm_. */
WEAK void *mm_sbrk(HS_INCREMENT increment) { return mem_sbrk(increment); }
WEAK void *mm_heap_lo(void) { return mem_heap_lo(); }
WEAK void *mm_heap_hi(void) { return mem_heap_hi(); }
WEAK size_t mm_heapsize(void) { return mem_heapsize(); }
WEAK size_t mm_pagesize(void) { return mem_pagesize(); }
WEAK void *mm_memcpy(void *to, const void *from, size_t length) { return memmove(to, from, length); }
WEAK void *mm_memset(void *to, int byte, size_t length) { return memset(to, byte, length); }

void *heapstress_region(size_t *bytes) {
  char *start = atomic_exchange(&heap_break, heap_end);
  has_given_region = true;
  *bytes = heap_end - start;
  return start;
}

#include "../../c/runtime/odd-region.c"

/* Empties the heap, and returns true. Unless the allocator can be set up again, that happens only once. */
EXPORT bool hs_open_heap(size_t bytes) {
  if (heap_start && !HS_CAN_RESTART) return false;
  if (!heap_start) heap_start = map((void *)HS_HEAP_POINTER, bytes);
  if (heap_start == MAP_FAILED) printf("this machine refused to reserve a heap of %zu bytes\n", bytes), abort();
  heap_end = heap_start + bytes;
  heap_break = heap_start;
  odd_start = NULL;
  mem_reset();
  return true;
}

/* The largest size that the heap has had. It is 0 if memlib cannot know that. */
EXPORT size_t hs_heap_bytes(void) { return has_given_region ? 0 : heap_break - heap_start + most_mapped_bytes; }

/* False if a lab solution gives out memory that mem_sbrk has not given to it. */
EXPORT bool hs_holds(char *block, size_t size) {
  unsigned char *byte = touched_guard(block, size);
  if (byte) fprintf(stderr, "%p was used, outside the region %p to %p\n", byte, odd_start, odd_end), abort();
  if (!HS_IS_LAB || most_mapped_bytes > 0 || heap_break == heap_start) return true;
  return block >= heap_start && block <= heap_break && size <= (size_t)(heap_break - block);
}
