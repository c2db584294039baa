/*
 * Does the same work as threads-worker.ts, on whichever malloc is linked or preloaded.
 *
 *   threads PLAN THREADS PASS_EVERY MILLISECONDS
 *
 * threads-plan.ts describes the plan. Prints millions of steps a second, of all threads together.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { MALLOC, FREE, REALLOC };
enum { BATCH = 256, CAPACITY = 1024, MAX_THREADS = 64, WARM_UP_MS = 500 };

struct step {
  int32_t kind, slot, size;
};

static struct thread {
  _Alignas(128) atomic_long written;
  _Alignas(128) atomic_long read;
  _Alignas(128) atomic_long steps_made;
  _Alignas(128) void *entries[CAPACITY];
} threads[MAX_THREADS];

static struct { int32_t traces, slots, steps; } counts;
static int32_t *starts;
static struct step *steps;
static int thread_count, pass_every;

static int run_batch(const struct step *step, const struct step *end, void **blocks, struct thread *next, int frees) {
  long read_by_next = next->read, written = next->written;
  for (; step < end; step++) {
    void **block = &blocks[step->slot];
    if (step->kind == MALLOC) {
      *block = malloc(step->size);
      *(volatile char *)*block = 1;
    } else if (step->kind == REALLOC) {
      *block = realloc(*block, step->size);
    } else {
      frees = pass_every == 0 || frees + 1 == pass_every ? 0 : frees + 1;
      if (pass_every != 0 && frees == 0 && written - read_by_next < CAPACITY) next->entries[written++ % CAPACITY] = *block;
      else free(*block);
    }
  }
  next->written = written;
  return frees;
}

static void free_incoming(struct thread *self) {
  long written = self->written;
  for (long read = self->read; read < written; read++) free(self->entries[read % CAPACITY]);
  self->read = written;
}

static void *run(void *argument) {
  struct thread *self = argument;
  int index = self - threads;
  void **blocks = calloc(counts.slots, sizeof *blocks);
  for (int from = starts[index * counts.traces / thread_count], frees = 0;;) {
    int to = from + BATCH < counts.steps ? from + BATCH : counts.steps;
    frees = run_batch(steps + from, steps + to, blocks, &threads[(index + 1) % thread_count], frees);
    free_incoming(self);
    atomic_store_explicit(&self->steps_made, self->steps_made + to - from, memory_order_relaxed);
    from = to % counts.steps;
  }
}

static long steps_so_far(void) {
  long sum = 0;
  for (int index = 0; index < thread_count; index++) sum += threads[index].steps_made;
  return sum;
}

static double microseconds(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e6 + time.tv_nsec / 1e3;
}

static void *read_into(void *target, size_t size, size_t count, FILE *file) {
  if (file && target && fread(target, size, count, file) == count) return target;
  fputs("threads: cannot read the plan\n", stderr);
  exit(2);
}

int main(int argc, char **argv) {
  if (argc != 5 || (thread_count = atoi(argv[2])) < 1 || thread_count > MAX_THREADS) {
    fputs("usage: threads PLAN THREADS PASS_EVERY MILLISECONDS\n", stderr);
    return 2;
  }
  pass_every = atoi(argv[3]);
  FILE *file = fopen(argv[1], "rb");
  read_into(&counts, sizeof counts, 1, file);
  starts = read_into(malloc(counts.traces * sizeof *starts), sizeof *starts, counts.traces, file);
  steps = read_into(malloc(counts.steps * sizeof *steps), sizeof *steps, counts.steps, file);

  pthread_t id;
  for (int index = 0; index < thread_count; index++) pthread_create(&id, NULL, run, &threads[index]);
  usleep(1000 * WARM_UP_MS);
  long before = steps_so_far();
  double started = microseconds();
  usleep(1000 * atoi(argv[4]));
  printf("%f\n", (steps_so_far() - before) / (microseconds() - started));
  fflush(stdout);
  _exit(0);
}
