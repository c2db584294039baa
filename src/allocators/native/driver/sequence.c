/* Makes the calls of a generated sequence, one at a time, each on its own thread. See engine/sequences/operations.ts. */
#include "driver.h"

/* The order of CALLS in operations.ts. */
enum { CALL_ATTACH, CALL_NULL, CALL_MALLOC, CALL_CALLOC, CALL_ALIGNED, CALL_REALLOC, CALL_USABLE_SIZE, CALL_FREE, CALL_CHECK, CALL_DETACH };

_Atomic int64_t steps_done;

typedef struct { int64_t step, steps; } Place;

static const Operation *operation_at(int64_t step) { return &job->operations[step % job->operation_count]; }

/* Moves to this worker's next operation, and waits until all before it are done. False if there is none. */
static bool await_own_step(Place *place) {
  while (place->step < place->steps && operation_at(place->step)->thread != self->index) place->step++;
  if (place->step == place->steps) return false;
  self->activity = WAITING;
  while (steps_done != place->step) sleep_until_woken();
  self->activity = WORKING;
  return true;
}

static void finish_step(Place *place) {
  steps_done = ++place->step;
  int next = operation_at(place->step)->thread;
  if (next != self->index) wake(next);
}

static void perform(const Operation *operation) {
  Block *block = &job->variables[operation->block];
  size_t size = operation->size, argument = operation->argument;
  bool must_serve = size <= (size_t)job->must_serve;
  switch (operation->call) {
    case CALL_MALLOC: *block = checked_allocate(IN_MALLOC, size, 0, must_serve); break;
    case CALL_CALLOC:
      if (allocator.calloc) *block = checked_allocate(IN_CALLOC, size, argument, must_serve && argument <= job->must_serve / (size + 1));
      break;
    case CALL_ALIGNED: if (allocator.aligned_alloc) *block = checked_allocate(IN_ALIGNED_ALLOC, size, argument, false); break;
    case CALL_REALLOC: *block = checked_realloc(*block, size, must_serve); break;
    case CALL_USABLE_SIZE: if (allocator.usable_size && block->ptr) checked_usable_size(*block); break;
    case CALL_FREE: checked_free(*block, true); *block = (Block){0}; break;
    case CALL_CHECK: check_heap(); return;
    default: return;
  }
  self->calls++;
}

/* The life of one thread: up to its next detach. */
static void perform_until_detach(void *argument) {
  Place *place = argument;
  for (; await_own_step(place) && operation_at(place->step)->call != CALL_DETACH; finish_step(place))
    perform(operation_at(place->step));
}

/* The sequence runs `rounds` times. A detach counts as done once its thread has really ended. */
void run_sequence(const Command *command) {
  Place place = {steps_done, steps_done + command->rounds * job->operation_count};
  barrier();
  if (command->rounds > 1) share_one_core();
  while (await_own_step(&place)) {
    on_new_thread(perform_until_detach, &place);
    if (place.step < place.steps) finish_step(&place);
  }
}

/* Tells the coordinator where the size classes end, up to `must_serve` bytes. */
void find_edges(void) {
  for (size_t size = 1; allocator.usable_size && size <= (size_t)job->must_serve; size += size / 4 + 1) {
    self->heartbeat++;
    self->activity = IN_MALLOC;
    void *ptr = allocator.malloc(size);
    size_t usable = ptr ? allocator.usable_size(ptr) : 0;
    allocator.free(ptr);
    if (usable < size || usable > 2 * size + 64) continue;
    begin_line();
    print("\"edge\":%zu", usable);
    end_line();
  }
}
