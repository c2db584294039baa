/* The memory, from address 0 up: the null guard, the stack (growing down), the globals, the heap. */
#include "runtime.h"
#include <errno.h>
#include <memlib.h>
#include <string.h>

#define PAGE_BYTES 4096
/* WebAssembly cannot protect address 0, so the guard is filled with a pattern that is checked after calls.
   As a pointer, the pattern points into the last 64 KiB, which our memories never have, so using it traps. */
#define POISON 0xffff8aa8ffff8aa8ull
#define GUARD_WORDS (PAGE_BYTES / 8)
#define GUARD_WORDS_EACH_CALL 8

static uint64_t *const guard = 0;
static char *heap_start, *heap_break, *heap_limit;

void __wasm_call_ctors(void);

HS_EXPORT(hs_start) void hs_start(char *start, char *limit) {
  for (int word = 0; word < GUARD_WORDS; word++) guard[word] = POISON;
  heap_start = heap_break = start;
  heap_limit = limit;
  __wasm_call_ctors();
}

HS_EXPORT(hs_check_guard) void hs_check_guard(void) {
  for (int word = 0; word < GUARD_WORDS; word++) {
    uint64_t change = guard[word] ^ POISON;
    if (change) hs_null_written(8 * word + __builtin_ctzll(change) / 8);
  }
}

/* A trap leaves the stack pointer where it was. Below address 0, it has wrapped around. */
HS_EXPORT(hs_stack_overflowed) int hs_stack_overflowed(void) {
  return (intptr_t)__builtin_frame_address(0) < PAGE_BYTES;
}

HS_EXPORT(hs_heap_bytes) size_t hs_heap_bytes(void) { return heap_break - heap_start; }

void hs_after_call(void) {
  /* A stack overflow writes to the guard's last word first. */
  uint64_t change = guard[GUARD_WORDS - 1] ^ POISON;
  for (int word = 0; word < GUARD_WORDS_EACH_CALL; word++) change |= guard[word] ^ POISON;
  if (change) hs_check_guard();
}

void *hs_after_allocation(void *block, size_t size) {
  char *first = block;
  hs_after_call();
  if (first && size && (first < heap_start || first > heap_break || size > (size_t)(heap_break - first)))
    hs_outside_heap(block, size, heap_start, heap_break);
  return block;
}

HS_WEAK void *mem_sbrk(intptr_t increment) {
  if (increment < 0 || (size_t)increment > (size_t)(heap_limit - heap_break)) {
    errno = ENOMEM;
    return (void *)-1;
  }
  heap_break += increment;
  return heap_break - increment;
}

HS_WEAK void *mem_heap_lo(void) { return heap_start; }
HS_WEAK void *mem_heap_hi(void) { return heap_break - 1; }
HS_WEAK size_t mem_heapsize(void) { return hs_heap_bytes(); }
HS_WEAK size_t mem_pagesize(void) { return PAGE_BYTES; }
HS_WEAK void mem_init(void) {}
HS_WEAK void mem_deinit(void) {}
HS_WEAK void mem_reset_brk(void) { heap_break = heap_start; }
HS_WEAK void *mem_memcpy(void *to, const void *from, size_t length) { return memmove(to, from, length); }
HS_WEAK void *mem_memset(void *to, int byte, size_t length) { return memset(to, byte, length); }
HS_WEAK void mem_write(void *to, uint64_t value, size_t length) { memcpy(to, &value, length); }

HS_WEAK uint64_t mem_read(const void *from, size_t length) {
  uint64_t value = 0;
  memcpy(&value, from, length);
  return value;
}

/* Some courses spell the same calls with mm_. */
HS_WEAK void *mm_sbrk(intptr_t increment) { return mem_sbrk(increment); }
HS_WEAK void *mm_heap_lo(void) { return mem_heap_lo(); }
HS_WEAK void *mm_heap_hi(void) { return mem_heap_hi(); }
HS_WEAK size_t mm_heapsize(void) { return mem_heapsize(); }
HS_WEAK size_t mm_pagesize(void) { return mem_pagesize(); }
HS_WEAK void *mm_memcpy(void *to, const void *from, size_t length) { return memmove(to, from, length); }
HS_WEAK void *mm_memset(void *to, int byte, size_t length) { return memset(to, byte, length); }
