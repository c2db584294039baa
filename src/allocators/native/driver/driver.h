/* The native driver: a child process that carries out a job on real threads. engine/native/ is the other side.
   It reads 64-bit words from INPUT, and writes lines of JSON to OUTPUT. It never calls malloc for itself. */
#pragma once
#define _GNU_SOURCE
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

enum { OUTPUT = 3, INPUT = 4 };

/* These follow trace/trace.ts and engine/workers/control-block.ts. */
enum { MALLOC, FREE, REALLOC };
enum { PLAIN, ZEROED, ALIGNED };
enum { NO_TRACE = -1 };
typedef enum {
  WORKING, WAITING, IN_CREATE = 3, IN_ATTACH, IN_MALLOC, IN_FREE, IN_REALLOC, IN_BURST, IN_HEAP_BYTES, IN_CHECK,
  IN_DETACH, IN_CALLOC, IN_ALIGNED_ALLOC, IN_USABLE_SIZE = 15
} Activity;

/* The job, as engine/native/setup.ts writes it. In the input, a pointer is an offset from the start of the Job. */
typedef struct {
  int64_t ops, need_bytes, leftover_count;
  /* These five are 0 unless other workers replay the other threads of the trace. See Part in workload.ts. */
  int64_t workers, worker, wait_count, end_count, cross_frees;
  uint8_t *kinds, *forms, *homes;
  uint32_t *slots, *sizes, *leftovers, *ops_of, *waits, *ends;
  struct Block *blocks;
  struct Progress *progress;
} Plan;

typedef struct { int64_t thread, call, block, size, argument; } Operation;

typedef struct {
  int64_t input_bytes, total_bytes;
  int64_t threads, seed, cross_free_step, alignment, heap_bytes, open_bytes, in_flight_bytes;
  /* Huge pages make the resident memory grow in steps that hide a small leak. */
  int64_t without_huge_pages;
  int64_t trace_count, operation_count, must_serve;
  Plan *plans; /* For each thread, one for each trace. */
  Operation *operations;
  struct Block *variables;
} Job;

typedef enum { ROUNDS, SLICE, STOP, FRESH_RUNS, SEQUENCE, EDGES, CHECK } CommandKind;
typedef enum { BARE, TIMED, CHECKED } Mode;
typedef struct { int64_t kind, mode, rounds, ns, max_ops, turn_ops, with_reference, check_every, check_after; } Command;

/* `size` is the part that holds the pattern of `key`. */
typedef struct Block { char *ptr; uint32_t size, key; } Block;
typedef struct Progress { _Alignas(128) _Atomic uint32_t count; } Progress;

typedef struct { Activity activity; size_t size, argument; void *old; } Call;

/* As in engine/replay/call-times.ts. */
enum { TIME_BUCKETS = 1024, TIME_DOUBLINGS = 33 };
typedef struct { uint64_t total, counts[TIME_BUCKETS * TIME_DOUBLINGS]; } Times;

/* Only its own thread writes a Worker. The main thread reads the volatile words at any time, to report progress. */
typedef struct {
  _Alignas(128) volatile int32_t heartbeat, activity, trace, op;
  volatile int64_t calls;
  int index;
  Call call;          /* The latest checked call. */
  char *touched;      /* The block whose bytes the tester is reading or writing, if any. */
  bool is_new;        /* Whether that block is the result of `call`. */
  uint64_t random, unsampled_bytes;
  int64_t rounds, cross_frees, elapsed_ns, waited_ns, call_ns, longest_pause_ns, reference_ops, reference_ns;
  Times *times;       /* One each for MALLOC, FREE and REALLOC. */
  void *signal_stack;
} Worker;

extern Job *job;
extern Worker *workers;
extern _Thread_local Worker *self;

static inline int64_t now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static inline uint32_t next_random(uint64_t *state) {
  uint64_t mixed = *state += 0x9e3779b97f4a7c15;
  mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
  return ((mixed ^ (mixed >> 27)) * 0x94d049bb133111eb) >> 32;
}

static inline void record_time(Times *times, int64_t ns) {
  int first = 0;
  for (; ns >= 2 * TIME_BUCKETS && first < TIME_BUCKETS * (TIME_DOUBLINGS - 2); first += TIME_BUCKETS) ns /= 2;
  times->counts[first + (ns < 2 * TIME_BUCKETS ? ns : 0)]++;
  times->total++;
}

/* allocator.c. A function that the allocator lacks is NULL, except `realloc`. */
typedef struct {
  void *(*malloc)(size_t);
  void (*free)(void *);
  void *(*realloc)(void *, size_t size, size_t old_size);
  void *(*calloc)(size_t, size_t);
  void *(*aligned_alloc)(size_t alignment, size_t size);
  size_t (*usable_size)(void *);
} Allocator;
extern Allocator allocator;
void probe_allocator(char **arguments);
void load_allocator(char **arguments);
void remove_lock(void);
/* The size of the heap of an allocator on the lab's memlib, and 0 for any other. */
size_t memlib_bytes(void);
bool is_in_heap(char *ptr, size_t size);
void create_heap(void);
void attach_thread(void);
void detach_thread(void);
void check_heap(void);

/* checks.c. Each makes one call, and ends the process if a check fails. A refused request gives a null block. */
void prepare_checks(void);
Block checked_allocate(Activity call, size_t size, size_t argument, bool must_serve);
Block checked_realloc(Block old, size_t size, bool must_serve);
void checked_usable_size(Block block);
void checked_free(Block block, bool is_timed);
void describe_call(char *text, size_t room, Call call);
extern _Atomic int64_t live_bytes, peak_live_bytes;

/* memory.c */
void *new_table(size_t bytes);
int64_t resident_bytes(void);
void sample_memory(void);
void report_memory(void);

/* threads.c */
void start_workers(void (*carry_out)(const Command *));
void run_on_workers(const Command *command);
void barrier(void);
void back_off(int tries);
void sleep_until_woken(void);
void wake(int worker);
void share_one_core(void);
void on_new_thread(void (*work)(void *), void *argument);

/* replay.c and sequence.c */
void prepare_replay(void);
void replay(const Command *command);
void run_sequence(const Command *command);
void find_edges(void);
extern _Atomic int64_t steps_done;

/* report.c */
void install_handlers(void);
void print(const char *format, ...) __attribute__((format(printf, 1, 2)));
void print_text(const char *text);
void begin_line(void);
void end_line(void);
void report_status(void);
void report_result(void);
_Noreturn void refuse(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* `evidence` is more members of the failure's JSON, each after a comma. */
_Noreturn void fail(const char *kind, const char *evidence, const char *format, ...) __attribute__((format(printf, 3, 4)));
