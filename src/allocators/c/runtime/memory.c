/* The memory, from address 0 up: the null guard, the main stack (growing down), the globals, the heap, and an
   area for each thread. In the heap, sbrk works upwards from the start, and mmap downwards from the end. */

#define PAGE_BYTES 4096
#define WASM_PAGE_BYTES 65536
/* WebAssembly cannot protect address 0, so the guard is filled with a pattern that is checked after calls.
   As a pointer, the pattern points into the last 64 KiB, which our memories never have, so using it traps. */
#define POISON 0xffff8aa8ffff8aa8ull
#define GUARD_WORDS (PAGE_BYTES / 8)
#define GUARD_WORDS_EACH_CALL 8
#define WORDS_AFTER_GLOBALS (sizeof hs_after_globals / sizeof *hs_after_globals)

static uint64_t *const guard = 0;
static char *heap_start, *heap_break, *heap_end;
/* The highest break that sbrk has set. */
static char *highest_break;
/* All blocks from a global array or from a given region lie between these. Only that part counts as heap. */
static char *pool_start, *pool_end;
/* The lowest mapped address, or heap_end. The break cannot pass it. */
static char *map_start;
/* Guards the variables above, and those of mman.c. No scheduling point of explore lies inside it. */
static int memory_lock;
/* The size that sbrk or mmap has refused during this thread's current call. */
static _Thread_local hs_size refused_bytes;
/* The largest size that they have ever refused. */
static hs_size most_refused_bytes;
/* What the allocator knows as __heap_end. */
char *hs_heap_end;

void __wasm_call_ctors(void);
static void forget_mappings(void);
static size_t too_many;
static int is_mapped(const char *first, size_t size);
static size_t peak_mapped_bytes(void);

static void lock_memory(void) {
  while (__atomic_exchange_n(&memory_lock, 1, __ATOMIC_SEQ_CST)) sched_yield();
}

static void unlock_memory(void) { __atomic_store_n(&memory_lock, 0, __ATOMIC_SEQ_CST); }

static void *refuse(hs_size bytes) {
  if (bytes > refused_bytes) refused_bytes = bytes;
  if (bytes > most_refused_bytes) most_refused_bytes = bytes;
  return errno = ENOMEM, (void *)-1;
}

HS_EXPORT(hs_refused_bytes) hs_size hs_refused_bytes(int is_ever) { return is_ever ? most_refused_bytes : refused_bytes; }

void *heapstress_region(size_t *bytes) {
  lock_memory();
  char *first = heap_break;
  /* The rest stays for mmap, and so for the system's malloc and for `new`. */
  *bytes = (size_t)(map_start - first) / 16 * 15;
  *bytes -= *bytes % (*bytes < 4 * WASM_PAGE_BYTES ? 16 : PAGE_BYTES);
  heap_break += *bytes;
  unlock_memory();
  return first;
}

#include "odd-region.c"

static void check_region(const void *block, size_t size) {
  unsigned char *byte = touched_guard(block, size);
  if (byte) hs_outside_region(byte, odd_start, odd_end);
}

HS_EXPORT(hs_start) void hs_start(hs_address start, hs_address end) {
  for (int word = 0; word < GUARD_WORDS; word++) guard[word] = POISON;
  for (size_t word = 0; word < WORDS_AFTER_GLOBALS; word++) hs_after_globals[word] = (uint32_t)POISON;
  forget_mappings();
  odd_start = NULL;
  heap_start = heap_break = highest_break = HS_POINTER(start);
  heap_end = map_start = HS_POINTER(end);
  /* An allocator for WebAssembly that never grows its memory expects all of it to be there. */
  if (HS_HAS_WHOLE_MEMORY) heap_break = (char *)((size_t)heap_end & -WASM_PAGE_BYTES);
  hs_heap_end = heap_break;
  __wasm_call_ctors();
}

HS_EXPORT(hs_check_guard) void hs_check_guard(void) {
  check_region(NULL, 0);
  for (int word = 0; word < GUARD_WORDS; word++) {
    uint64_t change = guard[word] ^ POISON;
    if (change) hs_null_written(8 * word + __builtin_ctzll(change) / 8);
  }
  for (size_t word = 0; word < WORDS_AFTER_GLOBALS; word++)
    if (hs_after_globals[word] != (uint32_t)POISON) hs_past_globals(&hs_after_globals[word]);
}

/* A trap leaves the stack pointer where it was. Below address 0, it has wrapped around, past the end of the memory. */
HS_EXPORT(hs_stack_overflowed) int hs_stack_overflowed(void) {
  size_t top = (size_t)__builtin_frame_address(0);
  return top < PAGE_BYTES || top / WASM_PAGE_BYTES > __builtin_wasm_memory_size(0);
}

HS_EXPORT(hs_heap_bytes) unsigned hs_heap_bytes(void) {
  size_t used = highest_break - heap_start + peak_mapped_bytes(), all = heap_end - heap_start;
  return (used < all ? used : all) + (pool_end - pool_start);
}

void hs_after_call(void) {
  refused_bytes = 0;
  /* A stack overflow writes to the guard's last word first. */
  uint64_t change = (guard[GUARD_WORDS - 1] ^ POISON) | (hs_after_globals[0] ^ (uint32_t)POISON);
  for (int word = 0; word < GUARD_WORDS_EACH_CALL; word++) change |= guard[word] ^ POISON;
  if (change || (odd_start && *odd_end != GUARD_BYTE)) hs_check_guard();
}

static int is_within(const char *first, size_t size, const char *start, const char *end) {
  return first >= start && first <= end && size <= (size_t)(end - first);
}

/* Checks a block that lies beyond all memory that is known to be in use, and counts it as used. */
static void add_block(char *first, size_t size) {
  /* The lab's rules forbid blocks in global arrays. Other allocators may have them. */
  if (!is_within(first, size, HS_IS_LAB ? heap_start : (char *)PAGE_BYTES, heap_break))
    hs_outside_heap(first, size, heap_start, heap_break);
  lock_memory();
  /* What sbrk gave out is counted already. */
  char *end = first + size > heap_start && first + size <= highest_break ? heap_start : first + size;
  if (!pool_start || first < pool_start) pool_start = first;
  if (end > pool_end) pool_end = end;
  unlock_memory();
}

hs_address hs_after_allocation(void *block, size_t size) {
  hs_after_call();
  if (block && odd_start && !is_within(block, size, (char *)odd_start, (char *)odd_end)) check_region(block, size);
  char *end = highest_break < heap_break ? highest_break : heap_break;
  int is_known = is_within(block, size, heap_start, end) || is_within(block, size, pool_start, pool_end);
  if (block && size && !is_known && !is_mapped(block, size)) add_block(block, size);
  return HS_ADDRESS(block);
}

static void *move_break(long long increment) {
  lock_memory();
  char *old = heap_break;
  if (increment < -(long long)(size_t)(heap_break - heap_start) || increment > (long long)(size_t)(map_start - heap_break)) {
    old = refuse(increment);
  } else {
    heap_break += increment;
    if (increment > 0 && heap_break > highest_break) highest_break = heap_break;
    /* The system hands out zeroed memory, also when the break rises again. */
    if (increment < 0) __builtin_memset(heap_break, 0, -increment), too_many = 0;
  }
  unlock_memory();
  return old;
}

HS_WEAK void *sbrk(intptr_t increment) { return move_break(increment); }
HS_WEAK int brk(void *end) { return move_break((long long)(size_t)end - (size_t)heap_break) == (void *)-1 ? -1 : 0; }

unsigned long hs_memory_size(void) { return (size_t)heap_break / WASM_PAGE_BYTES; }

unsigned long hs_memory_grow(unsigned long pages) {
  char *old = move_break(pages < UINT32_MAX ? (long long)pages * WASM_PAGE_BYTES : INT64_MAX);
  return old == (char *)-1 ? -1 : (size_t)old / WASM_PAGE_BYTES;
}
