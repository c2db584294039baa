/*
 * The native side of the benchmark: replays one trace on whichever malloc is linked or preloaded.
 *
 *   replay FILE ROUNDS REPEATS
 *
 * FILE holds 32-bit words: the counts of operations and of slots, then every kind, every slot and every
 * size. In a round, the trace is replayed REPEATS times. Prints the best round's seconds.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MALLOC, FREE, REALLOC };

static uint32_t ops, slot_count, *kinds, *slots, *sizes;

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

static double best_seconds(int rounds, int repeats) {
  void **blocks = calloc(slot_count, sizeof *blocks);
  double best = 1e9;
  for (int round = 0; round < rounds; round++) {
    double started = now();
    for (int repeat = 0; repeat < repeats; repeat++) {
      if (repeat > 0) free_leftovers(blocks);
      replay(blocks);
    }
    double seconds = now() - started;
    if (seconds < best) best = seconds;
    free_leftovers(blocks);
  }
  return best;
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
  if (argc != 4) {
    fputs("usage: replay FILE ROUNDS REPEATS\n", stderr);
    return 2;
  }
  FILE *file = fopen(argv[1], "rb");
  uint32_t *counts = read_words(file, 2);
  ops = counts[0];
  slot_count = counts[1];
  kinds = read_words(file, ops);
  slots = read_words(file, ops);
  sizes = read_words(file, ops);
  printf("%.9f\n", best_seconds(atoi(argv[2]), atoi(argv[3])));
  return 0;
}
