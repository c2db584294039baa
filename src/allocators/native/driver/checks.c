/* Checks each address that the allocator returns, and that it leaves payloads unchanged, as engine/checks/ does. */
#include "driver.h"
#include <stdio.h>
#include <string.h>

/* Of a larger block only the first piece is filled, and the last byte is touched. The rest would fill the machine. */
#define MAX_FILLED_BYTES ((size_t)1 << 30)
/* No process has more addresses than this. */
#define ADDRESS_BITS 48
/* The resident memory is read after about this many bytes were written, and each call counts as CALL_BYTES. */
enum { SAMPLE_BYTES = 128 << 10, CALL_BYTES = 128 };
enum { PIECE = 64 << 10, OFFSETS = 128 << 10, EVIDENCE_BYTES = 8, NEIGHBOUR_BYTES = 4096, TEXT_BYTES = 160 };

_Atomic int64_t live_bytes, peak_live_bytes;
static uint8_t *pattern, *zeros;

/* The shadow has one bit for each byte of a live block, in one leaf for each GiB of addresses. */
enum { LEAF_BITS = 30 };
static _Atomic(_Atomic uint8_t *) *leaves;

void prepare_checks(void) {
  uint64_t random = 0;
  pattern = new_table(OFFSETS + PIECE);
  zeros = new_table(PIECE);
  /* Leave out 0x00 and 0xff. Most bytes of an allocator's metadata have those values, and must not match. */
  for (int at = 0; at < OFFSETS + PIECE; at++) pattern[at] = 1 + next_random(&random) % 254;
  leaves = new_table(sizeof *leaves << (ADDRESS_BITS - LEAF_BITS));
}

static _Atomic uint8_t *shadow_of(uintptr_t address) {
  _Atomic(_Atomic uint8_t *) *entry = &leaves[(address >> LEAF_BITS) % (1 << (ADDRESS_BITS - LEAF_BITS))];
  _Atomic uint8_t *none = NULL;
  if (!*entry) atomic_compare_exchange_strong(entry, &none, new_table(1 << (LEAF_BITS - 3)));
  return *entry + address % (1 << LEAF_BITS) / 8;
}

/* Sets or clears the marks of a range. Returns the first address that was marked before, or 0. The first byte of the
   shadow is changed atomically, and so is the last if a neighbour can share it. So two threads that get one block at
   the same instant are seen. */
static uintptr_t mark(uintptr_t start, uintptr_t end, bool is_live) {
  for (uintptr_t at = start; at < end;) {
    _Atomic uint8_t *marks = shadow_of(at);
    if (at == start || end - at < 8) {
      uintptr_t count = end - at < 8 - at % 8 ? end - at : 8 - at % 8;
      uint8_t bits = ((1 << count) - 1) << at % 8;
      uint8_t before = (is_live ? atomic_fetch_or(marks, bits) : atomic_fetch_and(marks, ~bits)) & bits;
      if (is_live && before) return at - at % 8 + __builtin_ctz(before);
      at += count;
      continue;
    }
    size_t count = ((end - at < PIECE - at % PIECE) ? end - at : PIECE - at % PIECE) / 8;
    if (is_live && memcmp((void *)marks, zeros, count) != 0) {
      for (size_t byte = 0; byte < count; byte++)
        if (marks[byte]) return at + 8 * byte + __builtin_ctz(marks[byte]);
    }
    memset((void *)marks, is_live ? 0xff : 0, count);
    at += 8 * count;
  }
  return 0;
}

/* Each piece of a block is a copy of the pattern from an offset that the block's key selects. Key 0 means zeros. */
static const uint8_t *expected_at(uint32_t key, size_t position) {
  uint64_t state = (uint64_t)key << 32 | position / PIECE;
  return key ? pattern + next_random(&state) % OFFSETS + position % PIECE : zeros;
}

static size_t piece_at(size_t position, size_t end) {
  return end - position < PIECE - position % PIECE ? end - position : PIECE - position % PIECE;
}

static void fill(Block block, size_t start) {
  for (size_t at = start; at < block.size; at += piece_at(at, block.size))
    memcpy(block.ptr + at, expected_at(block.key, at), piece_at(at, block.size));
}

/* The first position that does not hold its pattern, or -1. `evidence` then gets the bytes, as members of JSON. */
static int64_t find_mismatch(Block block, char evidence[TEXT_BYTES]) {
  for (size_t at = 0; at < block.size; at += PIECE) {
    const uint8_t *expected = expected_at(block.key, at), *found = (uint8_t *)block.ptr + at;
    size_t length = piece_at(at, block.size), first = 0;
    if (memcmp(found, expected, length) == 0) continue;
    while (first < length - 1 && found[first] == expected[first]) first++;
    evidence += sprintf(evidence, ",\"address\":%zu", (size_t)(found + first));
    for (int side = 0; side < 2; side++) {
      evidence += sprintf(evidence, ",\"%s\":\"", side ? "found" : "expected");
      for (size_t byte = first; byte < first + EVIDENCE_BYTES && byte < length; byte++)
        evidence += sprintf(evidence, byte == first ? "%02x" : " %02x", (side ? found : expected)[byte]);
      evidence += sprintf(evidence, "\"");
    }
    return at + first;
  }
  return -1;
}

void describe_call(char *text, size_t room, Call call) {
  if (call.activity == IN_CALLOC) snprintf(text, room, "calloc(%zu, %zu)", call.argument, call.size);
  else if (call.activity == IN_ALIGNED_ALLOC) snprintf(text, room, "aligned_alloc(%zu, %zu)", call.argument, call.size);
  else if (call.activity == IN_REALLOC) snprintf(text, room, "realloc(0x%zx, %zu)", (size_t)call.old, call.size);
  else if (call.activity == IN_FREE) snprintf(text, room, "free(0x%zx)", (size_t)call.old);
  else if (call.activity == IN_USABLE_SIZE) snprintf(text, room, "malloc_usable_size(0x%zx)", (size_t)call.old);
  else snprintf(text, room, "malloc(%zu)", call.size);
}

/* Fails with a message that begins with the latest call. */
#define FAIL_CALL(kind, evidence, format, ...) do { \
    char call[TEXT_BYTES]; \
    describe_call(call, sizeof call, self->call); \
    fail(kind, evidence, "%s" format, call, __VA_ARGS__); \
  } while (0)

#define FAIL_RESULT(kind, ptr, format, ...) do { \
    char address[TEXT_BYTES]; \
    sprintf(address, ",\"address\":%zu", (size_t)(ptr)); \
    FAIL_CALL(kind, address, " returned %p, which " format, (void *)(ptr), __VA_ARGS__); \
  } while (0)

static int64_t enter(Call call) {
  self->call = call;
  self->activity = call.activity;
  return now_ns();
}

/* `kind` is the kind of call whose latencies this belongs to, or -1. */
static void leave(int64_t start, int kind) {
  int64_t ns = now_ns() - start;
  self->activity = WORKING;
  self->heartbeat++;
  self->call_ns += ns;
  if (kind >= 0) record_time(&self->times[kind], ns);
}

/* A signal between two calls of this is blamed on the block. */
static void touch(char *ptr, bool is_new) {
  self->touched = ptr;
  self->is_new = is_new;
  atomic_signal_fence(memory_order_seq_cst);
}

static void count_written(size_t bytes) {
  self->unsampled_bytes += bytes + CALL_BYTES;
  if (self->unsampled_bytes < SAMPLE_BYTES) return;
  self->unsampled_bytes = 0;
  sample_memory();
}

/* C asks only for the alignment of the objects that fit, so a small block may have less than `--align`. The lab does not allow that. */
static void check_alignment(char *ptr, size_t size) {
  size_t wanted = job->alignment, lowest = (uintptr_t)ptr & -(uintptr_t)ptr;
  while (wanted > size && !memlib_bytes()) wanted /= 2;
  if (self->call.activity == IN_ALIGNED_ALLOC && lowest < self->call.argument)
    FAIL_RESULT("misaligned", ptr, "is not a multiple of %zu", self->call.argument);
  if (lowest < wanted)
    FAIL_RESULT("misaligned", ptr, "is not a multiple of %zu; if the allocator need not align that far, use --align %zu", wanted, lowest);
}

/* Checks where the result of the latest call lies, and marks it as live. The block has no key yet. */
static Block claim(char *ptr, size_t size) {
  if (size >> (ADDRESS_BITS - 1)) FAIL_RESULT("out-of-bounds", ptr, "cannot be that large (%s)", "the size may have wrapped round to a small number");
  if (size == 0) return (Block){ptr, 0, 0};
  check_alignment(ptr, size);
  if (!is_in_heap(ptr, size)) FAIL_RESULT("out-of-bounds", ptr, "is not wholly inside %s", "the heap that mem_sbrk has given");
  Block block = {ptr, size > MAX_FILLED_BYTES ? PIECE : size, 0};
  uintptr_t taken = mark((uintptr_t)ptr, (uintptr_t)ptr + block.size, true);
  if (taken) FAIL_RESULT("overlap", ptr, "overlaps a live block at %p", (void *)taken);
  touch(ptr, true);
  if (size > block.size) ((volatile char *)ptr)[size - 1] = 0;
  int64_t live = live_bytes += block.size, peak = peak_live_bytes;
  while (live > peak && !atomic_compare_exchange_weak(&peak_live_bytes, &peak, live)) {}
  return block;
}

/* Fills a claimed block from `start` on, with a new key if that is 0. */
static Block complete(Block block, size_t start) {
  if (start == 0) block.key = next_random(&self->random) | 1;
  fill(block, start);
  touch(NULL, false);
  count_written(block.size);
  return block;
}

/* Checks a block's pattern, and marks the block as free. Call it just before free or realloc. */
static void release(Block block) {
  char evidence[TEXT_BYTES];
  touch(block.ptr, false);
  int64_t position = find_mismatch(block, evidence);
  if (position >= 0)
    fail("corruption", evidence, "the live %u-byte block at %p was overwritten at byte %lld", block.size, (void *)block.ptr, (long long)position);
  touch(NULL, false);
  mark((uintptr_t)block.ptr, (uintptr_t)block.ptr + block.size, false);
  live_bytes -= block.size;
}

Block checked_allocate(Activity call, size_t size, size_t argument, bool must_serve) {
  int64_t start = enter((Call){call, size, argument, NULL});
  char *ptr = call == IN_CALLOC ? allocator.calloc(argument, size)
            : call == IN_ALIGNED_ALLOC ? allocator.aligned_alloc(argument, size) : allocator.malloc(size);
  leave(start, MALLOC);
  if (call == IN_CALLOC && __builtin_mul_overflow(argument, size, &size)) size = SIZE_MAX;
  if (!ptr && must_serve && size > 0) FAIL_CALL("null-result", "", " returned %s", "null (0)");
  if (!ptr) return (Block){0};
  Block block = claim(ptr, size);
  char evidence[TEXT_BYTES];
  int64_t position = call == IN_CALLOC ? find_mismatch(block, evidence) : -1;
  if (position >= 0) FAIL_CALL("not-zeroed", evidence, " returned %p, but byte %lld is not zero", (void *)ptr, (long long)position);
  return complete(block, 0);
}

/* Looks where a copy of the new size would have put the old block's neighbour. No other thread may be running. */
static void note_overread(Block old, Block block) {
  static bool is_noted;
  for (size_t at = old.size; !is_noted && at < old.size + NEIGHBOUR_BYTES && at + EVIDENCE_BYTES <= block.size; at++) {
    uintptr_t from = (uintptr_t)old.ptr + at;
    if (from - (uintptr_t)block.ptr < block.size) return;
    if (from % 8 != 0 || *shadow_of(from) != 0xff) continue;
    if (memcmp((char *)from, block.ptr + at, EVIDENCE_BYTES) != 0) return;
    is_noted = true;
    begin_line();
    print("\"overread\":\"realloc(%p, %u) read past the end of the %u-byte block", (void *)old.ptr, block.size, old.size);
    print(": it copied bytes of the live block at %p into the new one\"", (void *)from);
    end_line();
  }
}

/* Returns `old` itself if the allocator refused. */
Block checked_realloc(Block old, size_t size, bool must_serve) {
  char evidence[TEXT_BYTES];
  release(old);
  int64_t start = enter((Call){IN_REALLOC, size, 0, old.ptr});
  char *ptr = allocator.realloc(old.ptr, size, old.size);
  leave(start, REALLOC);
  if (!ptr && must_serve && size > 0) FAIL_CALL("null-result", "", " returned %s", "null (0)");
  if (!ptr && (size == 0 || !old.ptr)) return (Block){0};
  if (!ptr) {
    if (mark((uintptr_t)old.ptr, (uintptr_t)old.ptr + old.size, true))
      FAIL_CALL("overlap", "", " returned null (0), so the old block must stay valid, but %s", "another thread was given its memory");
    live_bytes += old.size;
    touch(old.ptr, false);
    int64_t position = find_mismatch(old, evidence);
    if (position >= 0)
      FAIL_CALL("realloc-data-lost", evidence, " returned null (0), so the old block must stay valid, but byte %lld of it has changed", (long long)position);
    return complete(old, old.size);
  }
  Block block = claim(ptr, size), kept = {ptr, block.size < old.size ? block.size : old.size, old.key};
  int64_t position = find_mismatch(kept, evidence);
  if (position >= 0)
    FAIL_CALL("realloc-data-lost", evidence, " returned %p, but byte %lld of the %u it had to keep is wrong", (void *)ptr, (long long)position, kept.size);
  if (job->operation_count > 0 && old.ptr && ptr != old.ptr) note_overread(old, block);
  /* A block that moved gets a new key. Otherwise a later realloc could move it back, copy nothing, and pass. */
  block.key = old.key;
  return complete(block, ptr == old.ptr ? kept.size : 0);
}

/* Writes all the bytes that the allocator says the block has. */
void checked_usable_size(Block block) {
  int64_t start = enter((Call){IN_USABLE_SIZE, 0, 0, block.ptr});
  size_t usable = allocator.usable_size(block.ptr);
  leave(start, -1);
  if (usable < block.size) FAIL_CALL("bad-result", "", " returned %zu, but the block was made for %u bytes", usable, block.size);
  if (usable > MAX_FILLED_BYTES) return;
  uintptr_t end = (uintptr_t)block.ptr + block.size, taken = mark(end, end + usable - block.size, true);
  if (taken) FAIL_CALL("overlap", "", " promises %zu bytes, which overlap a live block at %p", usable, (void *)taken);
  touch(block.ptr, true);
  fill((Block){block.ptr, usable, block.key}, block.size);
  touch(NULL, false);
  mark(end, end + usable - block.size, false);
}

void checked_free(Block block, bool is_timed) {
  release(block);
  int64_t start = enter((Call){IN_FREE, 0, 0, block.ptr});
  allocator.free(block.ptr);
  leave(start, is_timed ? FREE : -1);
  count_written(0);
}
