/*
 * Does the same work as replay-worker.ts, on whichever malloc is linked or preloaded.
 *
 *   replay PLAN THREADS PASS_EVERY
 *
 * plan.ts describes the plan. Each line of the input gives the milliseconds of one slice. The answer is a
 * line of JSON, with the steps of all threads and the time.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { MALLOC, FREE, REALLOC };
enum { BATCH = 256, CAPACITY = 1024, MAX_THREADS = 64 };

struct step {
  int32_t kind, slot, size;
};

static struct thread {
  _Alignas(128) atomic_long written;
  _Alignas(128) atomic_long read;
  _Alignas(128) long steps_made;
  _Alignas(128) void *entries[CAPACITY];
} threads[MAX_THREADS];

static struct { int32_t traces, slots, steps; } counts;
static int32_t *starts;
static struct step *steps;
static int thread_count, pass_every;
static pthread_barrier_t barrier;
static double slice_end;

static double milliseconds(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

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
    pthread_barrier_wait(&barrier);
    for (self->steps_made = 0; milliseconds() < slice_end;) {
      int to = from + BATCH < counts.steps ? from + BATCH : counts.steps;
      frees = run_batch(steps + from, steps + to, blocks, &threads[(index + 1) % thread_count], frees);
      free_incoming(self);
      self->steps_made += to - from;
      from = to % counts.steps;
    }
    pthread_barrier_wait(&barrier);
  }
}

static void *read_into(void *target, size_t size, size_t count, FILE *file) {
  if (file && target && fread(target, size, count, file) == count) return target;
  fputs("replay: cannot read the plan\n", stderr);
  exit(2);
}

int main(int argc, char **argv) {
  if (argc != 4 || (thread_count = atoi(argv[2])) < 1 || thread_count > MAX_THREADS) {
    fputs("usage: replay PLAN THREADS PASS_EVERY\n", stderr);
    return 2;
  }
  pass_every = atoi(argv[3]);
  FILE *file = fopen(argv[1], "rb");
  read_into(&counts, sizeof counts, 1, file);
  starts = read_into(malloc(counts.traces * sizeof *starts), sizeof *starts, counts.traces, file);
  steps = read_into(malloc(counts.steps * sizeof *steps), sizeof *steps, counts.steps, file);

  pthread_t id;
  pthread_barrier_init(&barrier, NULL, thread_count + 1);
  for (int index = 0; index < thread_count; index++) pthread_create(&id, NULL, run, &threads[index]);
  for (double ms; scanf("%lf", &ms) == 1; fflush(stdout)) {
    double start = milliseconds();
    slice_end = start + ms;
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    long sum = 0;
    for (int index = 0; index < thread_count; index++) sum += threads[index].steps_made;
    printf("{\"ops\": %ld, \"ms\": %f}\n", sum, milliseconds() - start);
  }
  _exit(0);
}
