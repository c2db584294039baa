/*
 * The native side of the benchmark: replays one trace on whichever malloc is linked or preloaded.
 *
 *   replay FILE ROUNDS THREADS REPEATS
 *
 * FILE holds 32-bit words: the counts of operations and of slots, then every kind, every slot and every
 * size. In a round, each thread replays the trace REPEATS times. Prints the best round's seconds.
 */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MALLOC, FREE, REALLOC };
enum { MAX_THREADS = 256 };

static uint32_t ops, slot_count, *kinds, *slots, *sizes;
static int rounds, threads, repeats;
static pthread_barrier_t barrier;
static double best = 1e9;

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static void replay(void **blocks) {
  for (uint32_t op = 0; op < ops; op++) {
    void **block = &blocks[slots[op]];
    if (kinds[op] == MALLOC) {
      *block = malloc(sizes[op]);
    } else if (kinds[op] == FREE) {
      free(*block);
      *block = NULL;
    } else {
      *block = realloc(*block, sizes[op]);
    }
  }
}

static void free_leftovers(void **blocks) {
  for (uint32_t slot = 0; slot < slot_count; slot++) {
    free(blocks[slot]);
    blocks[slot] = NULL;
  }
}

static void *run_rounds(void *is_timer) {
  void **blocks = calloc(slot_count, sizeof *blocks);
  for (int round = 0; round < rounds; round++) {
    /* The clock starts before the barrier: a thread may finish before the timing one has its core back. */
    pthread_barrier_wait(&barrier);
    double started = now();
    if (threads > 1) pthread_barrier_wait(&barrier);
    for (int repeat = 0; repeat < repeats; repeat++) {
      if (repeat > 0) free_leftovers(blocks);
      replay(blocks);
    }
    if (threads > 1) pthread_barrier_wait(&barrier);
    double seconds = now() - started;
    if (is_timer && seconds < best) best = seconds;
    free_leftovers(blocks);
  }
  return NULL;
}

static uint32_t *read_words(FILE *file, size_t count) {
  uint32_t *words = malloc(count * sizeof *words);
  if (!file || !words || fread(words, sizeof *words, count, file) != count) {
    fputs("replay: cannot read the trace\n", stderr);
    exit(2);
  }
  return words;
}

int main(int argc, char **argv) {
  if (argc != 5 || (threads = atoi(argv[3])) < 1 || threads > MAX_THREADS) {
    fputs("usage: replay FILE ROUNDS THREADS REPEATS\n", stderr);
    return 2;
  }
  rounds = atoi(argv[2]);
  repeats = atoi(argv[4]);
  FILE *file = fopen(argv[1], "rb");
  uint32_t *counts = read_words(file, 2);
  ops = counts[0];
  slot_count = counts[1];
  kinds = read_words(file, ops);
  slots = read_words(file, ops);
  sizes = read_words(file, ops);

  pthread_t others[MAX_THREADS];
  pthread_barrier_init(&barrier, NULL, threads);
  for (int thread = 1; thread < threads; thread++) pthread_create(&others[thread], NULL, run_rounds, NULL);
  run_rounds(&best);
  for (int thread = 1; thread < threads; thread++) pthread_join(others[thread], NULL);
  printf("%.9f\n", best);
  return 0;
}
