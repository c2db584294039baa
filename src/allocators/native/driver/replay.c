/* Replays the workload, by the rules of engine/replay/: bursts from a few open traces, some frees handed to another
   worker, and the waits of a trace with several threads. */
#include "driver.h"
#include <string.h>

enum { MAX_OPEN = 4, SLOTS_IN_RUN = 64, CROSS_FREE_UNIT = 1 << 20, RING = 2048 };
enum { CHECKED_BURST = 128, BARE_BURST = 2048, CLOCK_INTERVAL_NS = 250000, OVERTIME_NS = 50000000, REFERENCE_OPS = 4096 };

typedef struct { Block block; int32_t trace, op; } Mail;

/* Each worker hands blocks to the next one through its own ring. The sender writes the tail, and the receiver the head. */
typedef struct {
  _Alignas(128) _Atomic uint32_t head;
  _Alignas(128) _Atomic uint32_t tail;
  _Alignas(128) Mail mail[RING];
} Ring;

typedef struct {
  const Plan *plan;
  int64_t position, next_wait, next_end;
  uint32_t round;
} Cursor;

/* One worker's place in the workload. It outlives the threads that do that worker's work. */
typedef struct {
  _Alignas(128) Cursor *cursors, **order, *open[MAX_OPEN], *current;
  int64_t open_count, opened, open_need, parts, burst_end, goal;
  uint32_t tail, known_head, credit;
  int64_t pending_bytes;
  Mode mode;
  int64_t check_every, check_after;
  bool has_thread_ends, has_thread_ended;
  int tries;
} Replayer;

static Replayer *replayers;
static Ring *rings;
static _Atomic int finished;
static _Atomic int64_t turn;

/* Added to the kind of a malloc that is not plain, so that the bare loop needs no test for it. */
enum { RARE = 4 };

static void mark_rare_calls(const Plan *plan) {
  for (int64_t op = 0; op < plan->ops; op++)
    if (plan->kinds[op] == MALLOC && (plan->sizes[op] == 0 || (plan->forms && plan->forms[op] != PLAIN))) plan->kinds[op] |= RARE;
}

void prepare_replay(void) {
  replayers = new_table(job->threads * sizeof *replayers);
  rings = new_table(job->threads * sizeof *rings);
  for (int worker = 0; worker < job->threads; worker++) {
    Replayer *replayer = &replayers[worker];
    replayer->cursors = new_table(job->trace_count * sizeof(Cursor));
    replayer->order = new_table(job->trace_count * sizeof(Cursor *));
    /* Traces with several threads come first, in the same order on all workers, because those wait for each other. */
    for (int placed = 0, wants_parts = 1; wants_parts >= 0; wants_parts--) {
      for (int trace = 0; trace < job->trace_count; trace++) {
        const Plan *plan = replayer->cursors[trace].plan = &job->plans[worker * job->trace_count + trace];
        if ((plan->workers > 0) == wants_parts) replayer->order[placed++] = &replayer->cursors[trace];
        if (wants_parts) mark_rare_calls(plan);
        replayer->has_thread_ends |= plan->end_count > 0;
      }
      if (wants_parts) replayer->parts = placed;
    }
  }
}

static void bare_free(void *ptr, bool is_timed) {
  int64_t start = is_timed ? now_ns() : 0;
  allocator.free(ptr);
  if (is_timed) record_time(&self->times[FREE], now_ns() - start);
}

/* Frees that cross between workers. */

static bool ring_is_full(const Replayer *replayer) {
  return replayer->tail - replayer->known_head == RING || replayer->pending_bytes > job->in_flight_bytes;
}

static void hand_over(Replayer *replayer, Block block, int64_t op) {
  rings[self->index].mail[replayer->tail++ % RING] = (Mail){block, self->trace, op};
  replayer->pending_bytes += block.size;
}

static void exchange_frees(Replayer *replayer) {
  Ring *own = &rings[self->index], *from = &rings[(self->index + job->threads - 1) % job->threads];
  atomic_store_explicit(&own->tail, replayer->tail, memory_order_release);
  for (uint32_t head = own->head; replayer->known_head != head; replayer->known_head++)
    replayer->pending_bytes -= own->mail[replayer->known_head % RING].block.size;
  uint32_t head = from->head, tail = from->tail;
  if (head == tail) return;
  self->calls += tail - head;
  self->cross_frees += tail - head;
  for (; head != tail; head++) {
    const Mail *mail = &from->mail[head % RING];
    self->trace = mail->trace;
    self->op = mail->op;
    self->activity = IN_FREE;
    if (replayer->mode == CHECKED) checked_free(mail->block, true);
    else bare_free(mail->block.ptr, replayer->mode == TIMED);
  }
  atomic_store_explicit(&from->head, tail, memory_order_release);
}

/* The worker that this one waits for may itself be waiting for room in its ring. */
static void wait_a_moment(Replayer *replayer) {
  if (job->cross_free_step) exchange_frees(replayer);
  self->activity = WAITING;
  int64_t start = now_ns();
  back_off(replayer->tries);
  replayer->tries += replayer->tries < 1000 ? 10 : 0;
  self->waited_ns += now_ns() - start;
}

/* The two loops. */

static void *allocate_as(int form, size_t size) {
  if (form == ZEROED && allocator.calloc) return allocator.calloc(1, size);
  return form >= ALIGNED && allocator.aligned_alloc ? allocator.aligned_alloc((size_t)1 << (form - ALIGNED), size) : allocator.malloc(size);
}

/* Everything but a free and a plain malloc of at least one byte. */
static void rare_call(const Plan *plan, int64_t op, bool is_timed) {
  Block *block = &plan->blocks[plan->slots[op]];
  int kind = plan->kinds[op] & ~RARE;
  size_t size = plan->sizes[op];
  int64_t start = is_timed ? now_ns() : 0;
  char *ptr = kind == REALLOC ? allocator.realloc(block->ptr, size, block->size) : allocate_as(plan->forms ? plan->forms[op] : PLAIN, size);
  if (is_timed) record_time(&self->times[kind], now_ns() - start);
  if (!ptr && size > 0) fail("null-result", "", "%s of %zu bytes returned null (0)", kind == MALLOC ? "malloc" : "realloc", size);
  /* As in C, realloc to 0 bytes may return a block, which must be freed. */
  bool is_freed = kind == REALLOC && size == 0;
  if (is_freed && ptr) allocator.free(ptr);
  *block = (Block){is_freed ? NULL : ptr, size, 0};
}

/* It writes one byte of each new block, so that an allocator pays for the pages that it hands out. If the ring is
   full, the worker frees the block itself: a wait would be timed as the allocator's. */
static inline __attribute__((always_inline)) void bare_burst(Replayer *replayer, const Plan *plan, int64_t start, int64_t end,
                                                             bool is_timed, bool touches, uint32_t step) {
  Worker *worker = self;
  const uint8_t *kinds = plan->kinds;
  const uint32_t *slots = plan->slots, *sizes = plan->sizes;
  Block *blocks = plan->blocks;
  uint32_t credit = replayer->credit;
  for (int64_t op = start; op < end; op++) {
    worker->op = op;
    Block *block = &blocks[slots[op]];
    if (kinds[op] == MALLOC) {
      int64_t before = is_timed ? now_ns() : 0;
      char *ptr = block->ptr = allocator.malloc(block->size = sizes[op]);
      if (is_timed) record_time(&worker->times[MALLOC], now_ns() - before);
      if (!ptr) fail("null-result", "", "malloc(%u) returned null (0)", sizes[op]);
      if (touches) *ptr = 1;
    } else if (__builtin_expect(kinds[op] == FREE, true)) {
      credit = credit % CROSS_FREE_UNIT + step;
      if (step && credit >= CROSS_FREE_UNIT && !ring_is_full(replayer)) hand_over(replayer, *block, op);
      else bare_free(block->ptr, is_timed);
      block->ptr = NULL;
    } else {
      rare_call(plan, op, is_timed);
    }
  }
  replayer->credit = credit;
}

static void checked_burst(Replayer *replayer, const Cursor *cursor, int64_t end) {
  const Plan *plan = cursor->plan;
  for (int64_t op = cursor->position; op < end; op++) {
    for (replayer->tries = 0; ring_is_full(replayer) && turn == 0;) wait_a_moment(replayer);
    self->trace = cursor - replayer->cursors;
    self->op = op;
    Block *block = &plan->blocks[plan->slots[op]];
    size_t size = plan->sizes[op];
    int form = plan->forms ? plan->forms[op] : PLAIN;
    if (plan->kinds[op] == FREE) {
      replayer->credit += plan->workers ? 0 : job->cross_free_step;
      if (replayer->credit >= CROSS_FREE_UNIT && !ring_is_full(replayer)) hand_over(replayer, *block, op);
      else checked_free(*block, true);
      replayer->credit %= CROSS_FREE_UNIT;
      *block = (Block){0};
    } else if (plan->kinds[op] == REALLOC) {
      *block = checked_realloc(*block, size, true);
      if (size == 0 && block->ptr) checked_free(*block, false);
      if (size == 0) *block = (Block){0};
    } else if (form == ZEROED && allocator.calloc) {
      *block = checked_allocate(IN_CALLOC, size, 1, true);
    } else if (form >= ALIGNED && allocator.aligned_alloc) {
      *block = checked_allocate(IN_ALIGNED_ALLOC, size, (size_t)1 << (form - ALIGNED), true);
    } else {
      *block = checked_allocate(IN_MALLOC, size, 0, true);
    }
    int64_t unchecked = replayer->check_every ? op + 1 - replayer->check_after : 0;
    if (unchecked > 0 && (unchecked % replayer->check_every == 0 || op + 1 == plan->ops)) check_heap();
  }
}

/* Frees the block, if any, that an operation left in its slot. The trace has no such free, so it is not timed. */
static void free_leftover(const Replayer *replayer, const Plan *plan, int64_t op) {
  Block *block = &plan->blocks[plan->slots[op]];
  if (!block->ptr) return;
  self->op = op;
  self->activity = IN_FREE;
  if (replayer->mode == CHECKED) checked_free(*block, false);
  else allocator.free(block->ptr);
  *block = (Block){0};
}

/* The order of the workers of one trace. See PartOrder in part-order.ts. */

static bool has_done(const Cursor *cursor, int worker, uint32_t ops) {
  const Plan *plan = cursor->plan;
  return (int32_t)(plan->progress[worker].count - (cursor->round * (plan->ops_of[worker] + 1) + ops)) >= 0;
}

static int64_t ready_until(Cursor *cursor, int64_t end) {
  const Plan *plan = cursor->plan;
  for (; cursor->next_wait < 0; cursor->next_wait++)
    if (!has_done(cursor, plan->workers + cursor->next_wait, 0)) return 0;
  for (const uint32_t *wait; cursor->next_wait < plan->wait_count; cursor->next_wait++) {
    wait = &plan->waits[3 * cursor->next_wait];
    if (wait[0] >= end) break;
    if (!has_done(cursor, wait[1], wait[2])) return wait[0];
  }
  return end;
}

static void publish(const Cursor *cursor, uint32_t ops) {
  const Plan *plan = cursor->plan;
  if (plan->workers) atomic_store_explicit(&plan->progress[plan->worker].count, cursor->round * (plan->ops + 1) + ops, memory_order_release);
}

/* The schedule. */

static void open_more(Replayer *replayer) {
  while (replayer->open_count < MAX_OPEN && replayer->opened < job->trace_count) {
    Cursor *next = replayer->order[replayer->opened];
    bool has_room = replayer->open_need + next->plan->need_bytes <= job->open_bytes;
    if (replayer->open_count > 0 && (replayer->open[0]->plan->workers || !has_room)) return;
    next->position = next->next_end = 0;
    replayer->open[replayer->open_count++] = next;
    replayer->opened++;
    replayer->open_need += next->plan->need_bytes;
  }
}

static void close_trace(Replayer *replayer, Cursor *cursor) {
  int at = 0;
  while (replayer->open[at] != cursor) at++;
  replayer->open[at] = replayer->open[--replayer->open_count];
  replayer->open_need -= cursor->plan->need_bytes;
  replayer->current = NULL;
  open_more(replayer);
}

static Cursor *start_burst(Replayer *replayer) {
  if (replayer->open_count == 0) {
    for (int64_t last = job->trace_count - 1; last > replayer->parts; last--) {
      Cursor **other = &replayer->order[replayer->parts + next_random(&self->random) % (last + 1 - replayer->parts)], *moved = *other;
      *other = replayer->order[last];
      replayer->order[last] = moved;
    }
    replayer->opened = 0;
    open_more(replayer);
  }
  Cursor *cursor = replayer->current = replayer->open[next_random(&self->random) % replayer->open_count];
  int64_t end = cursor->position + 1 + next_random(&self->random) % (replayer->mode == CHECKED ? CHECKED_BURST : BARE_BURST);
  replayer->burst_end = end < cursor->plan->ops ? end : cursor->plan->ops;
  /* Start at a random credit, so that a regular pattern in a trace cannot decide which frees cross. */
  replayer->credit = next_random(&self->random) % CROSS_FREE_UNIT;
  return cursor;
}

static void finish_trace(Replayer *replayer, Cursor *cursor) {
  const Plan *plan = cursor->plan;
  self->trace = cursor - replayer->cursors;
  if (replayer->mode == CHECKED) sample_memory();
  for (int64_t at = 0; at < plan->leftover_count; at++) free_leftover(replayer, plan, plan->leftovers[at]);
  self->calls += plan->leftover_count;
  self->cross_frees += plan->cross_frees;
  cursor->round++;
  cursor->next_wait = -plan->workers;
  publish(cursor, 0);
  close_trace(replayer, cursor);
  if (replayer->open_count == 0) self->rounds++;
}

/* Replays up to `max_ops` operations of one burst. False if the next operation must wait for another worker. */
static bool try_to_advance(Replayer *replayer, int64_t max_ops) {
  Cursor *cursor = replayer->current ? replayer->current : start_burst(replayer);
  const Plan *plan = cursor->plan;
  int64_t start = cursor->position, end = max_ops < replayer->burst_end - start ? start + max_ops : replayer->burst_end;
  /* Only the checked pass ends threads, as for an allocator in JavaScript. */
  int64_t thread_end = replayer->mode == CHECKED && cursor->next_end < plan->end_count ? plan->ends[cursor->next_end] : INT64_MAX;
  if (thread_end < end) end = thread_end;
  int64_t ready = ready_until(cursor, end + 1);
  if (ready == start) return false;
  if (ready < end) end = ready;
  uint32_t tail = replayer->tail, step = plan->workers ? 0 : job->cross_free_step;
  self->trace = cursor - replayer->cursors;
  self->activity = replayer->mode == CHECKED ? WORKING : IN_BURST;
  if (replayer->mode == CHECKED) checked_burst(replayer, cursor, end);
  else if (replayer->mode == TIMED) bare_burst(replayer, plan, start, end, true, true, step);
  else if (step) bare_burst(replayer, plan, start, end, false, true, step);
  else bare_burst(replayer, plan, start, end, false, true, 0);
  self->heartbeat++;
  self->calls += end - start - (replayer->tail - tail);
  replayer->tries = 0;
  publish(cursor, cursor->position = end);
  if (job->cross_free_step) exchange_frees(replayer);
  replayer->has_thread_ended = end == thread_end;
  if (replayer->has_thread_ended) cursor->next_end++;
  if (end == plan->ops && ready > end) finish_trace(replayer, cursor);
  else if (end == replayer->burst_end && end < plan->ops) replayer->current = NULL;
  return true;
}

static void advance(Replayer *replayer, int64_t max_ops) {
  if (!try_to_advance(replayer, max_ops)) wait_a_moment(replayer);
}

/* The commands. */

/* Frees what the others hand over until all have come here. Afterwards all rings are empty. */
static void finish_together(Replayer *replayer) {
  if (job->cross_free_step) exchange_frees(replayer);
  for (finished++; finished < job->threads;) wait_a_moment(replayer);
  if (job->cross_free_step) exchange_frees(replayer);
  self->trace = NO_TRACE;
  barrier();
  finished = turn = 0;
}

static bool has_rounds_left(const Replayer *replayer) { return self->rounds < replayer->goal || replayer->open_count > 0; }

static void replay_until_thread_ends(void *argument) {
  Replayer *replayer = argument;
  while (has_rounds_left(replayer) && !replayer->has_thread_ended) advance(replayer, BARE_BURST);
  replayer->has_thread_ended = false;
}

/* Only one worker runs at a time, so every run makes the same calls in the same order. `turn` counts from 1. */
static void replay_in_turns(Replayer *replayer, int64_t turn_ops) {
  static _Atomic int done;
  if (self->index == 0) {
    done = 0;
    turn = 1;
  }
  bool is_done = false;
  for (int64_t own = 1 + self->index;; own += job->threads) {
    self->activity = WAITING;
    for (int tries = 0; turn != own; tries += tries < 1000) back_off(tries);
    int64_t end = self->calls + turn_ops;
    while (has_rounds_left(replayer) && self->calls < end && try_to_advance(replayer, turn_ops)) {}
    if (!is_done && !has_rounds_left(replayer)) done++;
    is_done = !has_rounds_left(replayer);
    bool is_over = done == job->threads;
    turn++;
    if (is_over) return;
  }
}

static void replay_rounds(Replayer *replayer, const Command *command) {
  bool ends_threads = replayer->mode == CHECKED && replayer->has_thread_ends;
  replayer->goal = self->rounds + command->rounds;
  barrier();
  int64_t start = now_ns();
  if (command->turn_ops) {
    replay_in_turns(replayer, command->turn_ops);
  } else {
    /* Each worker waits for the others with its first block, so that blocks which two get are live together. */
    if (!ends_threads) try_to_advance(replayer, 1);
    barrier();
    while (has_rounds_left(replayer)) {
      if (ends_threads) on_new_thread(replay_until_thread_ends, replayer);
      else replay_until_thread_ends(replayer);
    }
  }
  finish_together(replayer);
  self->elapsed_ns += now_ns() - start;
}

/* A fixed piece of work that is like an allocator's. The gate divides by its speed, to cancel that of the machine. */
static void run_reference(void) {
  static _Thread_local volatile uint16_t heads[64], links[4096];
  int64_t start = now_ns();
  uint64_t random = 0;
  for (int op = 0; op < REFERENCE_OPS; op++) {
    uint32_t choice = next_random(&random), class = choice % 64, block = choice >> 20;
    if (choice & 64) links[block] = heads[class];
    heads[class] = choice & 64 ? block : links[heads[class]];
  }
  self->reference_ops += REFERENCE_OPS;
  self->reference_ns += now_ns() - start;
}

/* See runSlice in engine/measure/slice.ts. */
static void replay_slice(Replayer *replayer, const Command *command) {
  static _Atomic int64_t start;
  if (self->index == 0) start = 0;
  barrier();
  int64_t now = now_ns(), none = 0, stride = 1;
  atomic_compare_exchange_strong(&start, &none, now);
  bool has_begun_round = false;
  do {
    has_begun_round |= replayer->open_count == 0;
    int64_t before = now - self->waited_ns - self->reference_ns;
    advance(replayer, stride < command->max_ops ? stride : command->max_ops);
    if (command->with_reference && self->reference_ops <= self->calls) run_reference();
    now = now_ns();
    int64_t stride_ns = now - self->waited_ns - self->reference_ns - before;
    if (stride_ns > self->longest_pause_ns) self->longest_pause_ns = stride_ns;
    stride = stride_ns >= CLOCK_INTERVAL_NS ? (stride + 1) / 2 : stride < BARE_BURST ? 2 * stride : stride;
  } while (self->calls < command->max_ops &&
           now - start < command->ns + (job->threads == 1 && has_begun_round && replayer->open_count > 0 ? OVERTIME_NS : 0));
  self->elapsed_ns = now - start - self->reference_ns;
}

/* Leaves the current round. Of the blocks that workers share, each frees those that it allocated. */
static void stop(Replayer *replayer) {
  while (replayer->open_count > 0) {
    Cursor *cursor = replayer->open[0];
    const Plan *plan = cursor->plan;
    self->trace = cursor - replayer->cursors;
    for (int64_t op = 0; op < cursor->position; op++)
      if (!plan->workers || plan->homes[plan->slots[op] / SLOTS_IN_RUN] == plan->worker) free_leftover(replayer, plan, op);
    close_trace(replayer, cursor);
  }
  for (Cursor *cursor = replayer->cursors; cursor < replayer->cursors + job->trace_count; cursor++) {
    cursor->round = cursor->next_wait = 0;
    publish(cursor, 0);
  }
  finish_together(replayer);
}

/* Times whole runs of the one trace, as the malloc lab's driver does: on a new heap, with no lock and no block touched. */
static void time_fresh_runs(Replayer *replayer, const Command *command) {
  const Plan *plan = job->plans;
  int64_t deadline = now_ns() + command->ns;
  self->trace = 0;
  remove_lock();
  int64_t best_ns = INT64_MAX;
  do {
    int64_t start = now_ns();
    create_heap();
    self->activity = IN_BURST;
    bare_burst(replayer, plan, 0, plan->ops, false, false, 0);
    int64_t run_ns = now_ns() - start;
    self->elapsed_ns += run_ns;
    if (run_ns < best_ns) best_ns = run_ns;
    for (int64_t at = 0; at < plan->leftover_count; at++) free_leftover(replayer, plan, plan->leftovers[at]);
    self->heartbeat++;
  } while (++self->rounds < command->max_ops && now_ns() < deadline);
  /* The lab's driver reports its best run. On memlib all runs do the same work, so only the machine slows the others. */
  if (memlib_bytes()) self->elapsed_ns = best_ns * self->rounds;
}

void replay(const Command *command) {
  Replayer *replayer = &replayers[self->index];
  replayer->mode = command->mode;
  replayer->check_every = command->check_every;
  replayer->check_after = command->check_after;
  /* The figures of the checked pass add up over its commands. Those of a bare pass are for one command. */
  if (command->mode != CHECKED) {
    self->calls = self->rounds = self->cross_frees = self->elapsed_ns = self->waited_ns = 0;
    self->longest_pause_ns = self->reference_ops = self->reference_ns = 0;
    for (Times *times = self->times; times < self->times + 3; times++)
      if (times->total || command->mode == TIMED) memset(times, 0, sizeof *times);
  }
  if (command->kind == ROUNDS) replay_rounds(replayer, command);
  else if (command->kind == SLICE) replay_slice(replayer, command);
  else if (command->kind == STOP) stop(replayer);
  else time_fresh_runs(replayer, command);
}
