/* The memory, from address 0 up: the null guard, the main stack (growing down), the globals, an area for
   each thread, and the heap. In the heap, sbrk works upwards from the start, and mmap downwards from the end. */
#include <errno.h>
#include <sched.h>
#include <stdint.h>

#define PAGE_BYTES 4096
/* WebAssembly cannot protect address 0, so the guard is filled with a pattern that is checked after calls.
   As a pointer, the pattern points into the last 64 KiB, which our memories never have, so using it traps. */
#define POISON 0xffff8aa8ffff8aa8ull
#define GUARD_WORDS (PAGE_BYTES / 8)
#define GUARD_WORDS_EACH_CALL 8

static uint64_t *const guard = 0;
static char *heap_start, *heap_break, *highest_break, *heap_end;
/* The lowest mapped address, or heap_end. The break cannot pass it. */
static char *map_start;
/* Guards the variables above, and those of mman.c. No scheduling point of explore lies inside it. */
static int memory_lock;

void __wasm_call_ctors(void);
static void forget_mappings(void);
static size_t too_many;
static int is_mapped(const char *first, size_t size);
static size_t peak_mapped_bytes(void);

static void lock_memory(void) {
  while (__atomic_exchange_n(&memory_lock, 1, __ATOMIC_SEQ_CST)) sched_yield();
}

static void unlock_memory(void) { __atomic_store_n(&memory_lock, 0, __ATOMIC_SEQ_CST); }

HS_EXPORT(hs_start) void hs_start(hs_address start, hs_address end) {
  for (int word = 0; word < GUARD_WORDS; word++) guard[word] = POISON;
  forget_mappings();
  heap_start = heap_break = highest_break = (char *)(size_t)start;
  heap_end = map_start = (char *)(size_t)end;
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

HS_EXPORT(hs_heap_bytes) unsigned hs_heap_bytes(void) {
  size_t used = highest_break - heap_start + peak_mapped_bytes(), all = heap_end - heap_start;
  return used < all ? used : all;
}

void hs_after_call(void) {
  /* A stack overflow writes to the guard's last word first. */
  uint64_t change = guard[GUARD_WORDS - 1] ^ POISON;
  for (int word = 0; word < GUARD_WORDS_EACH_CALL; word++) change |= guard[word] ^ POISON;
  if (change) hs_check_guard();
}

hs_address hs_after_allocation(void *block, size_t size) {
  /* The lab's rules forbid blocks in global arrays. Other allocators may have them. */
  char *first = block, *lowest = HS_IS_LAB ? heap_start : (char *)PAGE_BYTES;
  hs_after_call();
  int is_below_break = first >= lowest && first <= heap_break && size <= (size_t)(heap_break - first);
  if (first && size && !is_below_break && !is_mapped(first, size)) hs_outside_heap(block, size, heap_start, heap_break);
  return (size_t)block;
}

static void *move_break(long long increment) {
  char *old = (char *)-1;
  lock_memory();
  if (increment < -(long long)(size_t)(heap_break - heap_start) || increment > (long long)(size_t)(map_start - heap_break)) {
    errno = ENOMEM;
  } else {
    old = heap_break;
    heap_break += increment;
    if (heap_break > highest_break) highest_break = heap_break;
    /* The system hands out zeroed memory, also when the break rises again. */
    if (increment < 0) __builtin_memset(heap_break, 0, -increment), too_many = 0;
  }
  unlock_memory();
  return old;
}

HS_WEAK void *sbrk(intptr_t increment) { return move_break(increment); }
