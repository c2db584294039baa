// The log of one process: a file that is mapped shared, so it outlives a crash. ../log.ts reads it.
//
// The order of the entries is the trace's order. One counter for every call would slow busy threads down, so such
// a thread takes a batch of entries at a time. It gives up the rest of its batch when a later batch has touched
// the same region of memory, so the calls on one address are always in their true order.
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

// An aligned call is ALIGNED plus the base-2 logarithm of its alignment.
enum kind { MALLOC = 1, CALLOC, FREE, REALLOC_FROM, REALLOC_TO, THREAD_END, ALIGNED = 32 };
enum end { RECORDING, LOG_FULL, DISK_FULL, STOPPED };

// A call is logged at most MAX_LAG entries too early. A large block, which may decide the peak, is never early.
enum { REGIONS = 1 << 14, MAX_LAG = 1024, LARGE_BLOCK = 64 << 10 };

struct entry {
  uint64_t address;      // 52 bits, and above them bits 32 to 43 of the size.
  _Atomic uint64_t rest; // From the top: thread (24 bits), kind (8), size (32). Written last; 0 until then.
};

struct log {
  _Atomic uint64_t count; // Entries handed out.
  uint32_t pid, is_fork, has_own_malloc;
  _Atomic uint32_t end;    // The reader sets STOPPED.
  char program[2032];      // The path of the program that runs.
  char next_program[2032]; // The latest that it tried to exec.
  _Alignas(16) struct entry entries[];
};

// The kernel zeroes this in a forked child, which then opens a log of its own.
struct process {
  struct log *log;
  _Atomic uint64_t reserved; // Entries that have disk space. 0 before the log opens, and after it ends.
  size_t reserved_bytes, mapped_bytes;
  _Atomic int has_ended, lock;
  _Alignas(64) _Atomic uint32_t latest_batch[REGIONS]; // For each region, the end of the latest batch that touched it.
};

struct thread {
  uint64_t number; // From 1, shifted to its place in an entry. 0 before the thread's first entry.
  uint32_t next, end; // What is left of its batch.
  uint32_t streak; // Grows while it fills its batches.
  void *latest;    // The address in its latest entry.
  int is_inside;   // While it is set, calls come from the allocator or from us, and are not logged.
};

extern struct process *process;
extern _Thread_local struct thread self;

void start_logging(int has_own_malloc);
int take_batch(void);
void log_exec(const char *program);

#define LOAD(variable) atomic_load_explicit(&(variable), memory_order_relaxed)

// A region has 64 KiB. The second term keeps apart glibc's arenas, which start at multiples of 64 MiB.
static inline size_t region_of(uintptr_t address) { return ((address >> 16) + (address >> 26) * 1237) % REGIONS; }

static inline void log_call(enum kind kind, void *block, uint64_t size) {
  uintptr_t address = (uintptr_t)block & ((1ull << 52) - 1);
  _Atomic uint32_t *region = &process->latest_batch[region_of(address)];
  uint32_t latest = LOAD(*region);
  self.latest = block;
  int has_entry = LOAD(process->reserved) && self.next < self.end && latest <= self.end &&
                  LOAD(process->log->count) - self.end <= (size < LARGE_BLOCK ? MAX_LAG : 0);
  if (!has_entry && !take_batch()) return;
  while (latest < self.end && !atomic_compare_exchange_weak(region, &latest, self.end)) {}

  struct entry *entry = &process->log->entries[self.next++];
  if (size >> 44) size = (1ull << 44) - 1;
  entry->address = address | size >> 32 << 52;
  atomic_store_explicit(&entry->rest, self.number | (uint64_t)kind << 32 | (uint32_t)size, memory_order_release);
}
