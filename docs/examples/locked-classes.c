/* A thread-safe allocator: a free list and a mutex for each power of two, and a small cache for each thread. */
#include <pthread.h>
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

enum { SMALLEST_RANK = 5, RANKS = 31, HEADER = 16, LARGEST_CACHED_RANK = 8 };

/* A block of rank r has 2^r bytes, and begins with this header. */
typedef struct block {
  struct block *next;
  int rank;
} block_t;

static struct {
  pthread_mutex_t lock;
  block_t *first;
} classes[RANKS];

/* One block of each small rank. The key's destructor gives them back when the thread ends. */
static _Thread_local block_t *cache[LARGEST_CACHED_RANK + 1];
static pthread_key_t key;

static void push(block_t *block) {
  pthread_mutex_lock(&classes[block->rank].lock);
  block->next = classes[block->rank].first;
  classes[block->rank].first = block;
  pthread_mutex_unlock(&classes[block->rank].lock);
}

static block_t *pop(int rank) {
  pthread_mutex_lock(&classes[rank].lock);
  block_t *block = classes[rank].first;
  if (block) classes[rank].first = block->next;
  pthread_mutex_unlock(&classes[rank].lock);
  return block;
}

static void flush_cache(void *unused) {
  for (int rank = 0; rank <= LARGEST_CACHED_RANK; rank++)
    if (cache[rank]) push(cache[rank]);
}

int mm_init(void) {
  for (int rank = 0; rank < RANKS; rank++) pthread_mutex_init(&classes[rank].lock, NULL);
  return -pthread_key_create(&key, flush_cache);
}

void *mm_malloc(size_t size) {
  int rank = SMALLEST_RANK;
  while (rank < RANKS && ((size_t)1 << rank) - HEADER < size) rank++;
  if (rank == RANKS) return NULL;
  block_t *block = rank <= LARGEST_CACHED_RANK ? cache[rank] : NULL;
  if (block) cache[rank] = NULL;
  else block = pop(rank);
  if (!block) block = sbrk((intptr_t)1 << rank);
  if (block == (void *)-1) return NULL;
  block->rank = rank;
  return (char *)block + HEADER;
}

void mm_free(void *payload) {
  if (!payload) return;
  block_t *block = (block_t *)((char *)payload - HEADER);
  if (block->rank > LARGEST_CACHED_RANK || cache[block->rank]) return push(block);
  cache[block->rank] = block;
  pthread_setspecific(key, cache);
}
