/* The system's malloc, for an allocator that takes its region or its own records from it. It is simple and
   wasteful: sizes are powers of two, and only a large block's pages are given back. */
#if HS_HAS_SYSTEM_MALLOC

enum { HEADER_BYTES = 16, SMALLEST_RANK = 5, LARGEST_RANK = 16 };

/* This lies just before each payload. */
typedef struct {
  char *block;
  size_t bytes;
} header_t;

/* The free blocks of 2^rank bytes. The memory lock guards them. */
static void *free_blocks[LARGEST_RANK + 1];

static header_t *header_of(void *payload) { return (header_t *)payload - 1; }
static int rank_of(uint32_t bytes) { return bytes <= 1 << SMALLEST_RANK ? SMALLEST_RANK : 32 - __builtin_clz(bytes - 1); }
static void push_block(int rank, void *block) { *(void **)block = free_blocks[rank], free_blocks[rank] = block; }

static char *take_block(size_t bytes) {
  if (bytes > 1 << LARGEST_RANK) return map(NULL, bytes, 0);
  int rank = rank_of(bytes);
  if (!free_blocks[rank]) {
    char *chunk = map(NULL, 1 << LARGEST_RANK, 0);
    if (chunk == MAP_FAILED) return chunk;
    for (size_t at = 0; at < 1 << LARGEST_RANK; at += 1 << rank) push_block(rank, chunk + at);
  }
  void **block = free_blocks[rank];
  return free_blocks[rank] = *block, (char *)block;
}

HS_WEAK void *memalign(size_t alignment, size_t size) {
  if (alignment < HEADER_BYTES) alignment = HEADER_BYTES;
  size_t bytes = size + alignment;
  if (bytes < size) return errno = ENOMEM, NULL;
  lock_memory();
  char *block = take_block(bytes);
  unlock_memory();
  if (block == MAP_FAILED) return NULL;
  void *payload = (void *)(((size_t)block + alignment) & -alignment);
  return *header_of(payload) = (header_t){block, bytes}, payload;
}

HS_WEAK void free(void *payload) {
  if (!payload) return;
  header_t header = *header_of(payload);
  lock_memory();
  if (header.bytes > 1 << LARGEST_RANK) unmap_pages(page_of(header.block), pages_for(header.bytes));
  else push_block(rank_of(header.bytes), header.block);
  unlock_memory();
}

HS_WEAK size_t malloc_usable_size(void *payload) {
  return payload ? header_of(payload)->block + header_of(payload)->bytes - (char *)payload : 0;
}

HS_WEAK void *malloc(size_t size) { return memalign(HEADER_BYTES, size); }
HS_WEAK void *aligned_alloc(size_t alignment, size_t size) { return memalign(alignment, size); }

HS_WEAK int posix_memalign(void **result, size_t alignment, size_t size) {
  if (alignment < sizeof(void *) || (alignment & (alignment - 1))) return EINVAL;
  void *payload = memalign(alignment, size);
  return payload ? (*result = payload, 0) : ENOMEM;
}

HS_WEAK void *calloc(size_t count, size_t size) {
  if (size && count > SIZE_MAX / size) return errno = ENOMEM, NULL;
  void *payload = malloc(count * size);
  /* New pages are zeroed already. */
  return payload && count * size <= 1 << LARGEST_RANK ? __builtin_memset(payload, 0, count * size) : payload;
}

HS_WEAK void *realloc(void *old, size_t size) {
  if (old && size == 0) return free(old), NULL;
  void *moved = malloc(size);
  if (!moved) return NULL;
  size_t had = malloc_usable_size(old);
  __builtin_memmove(moved, old, size < had ? size : had);
  return free(old), moved;
}

#endif
