/* The source of allocator.wasm: a free list for each power of two, behind one spin lock. It needs no C library.
   clang --target=wasm32 -O2 -matomics -mbulk-memory -c allocator.c
   wasm-ld allocator.o -o allocator.wasm --no-entry --import-memory --shared-memory --max-memory=4294967296 \
     --export=malloc --export=free --strip-all */
extern char __heap_base;

static char *lists[31], lock;
static unsigned used;

void *malloc(unsigned long size) {
  unsigned rank = 5, room = (__builtin_wasm_memory_size(0) - 1) * 65536 - (unsigned)&__heap_base;
  if (size > 1 << 29) return 0;
  while ((1u << rank) < size + 16) rank++;
  while (__atomic_test_and_set(&lock, __ATOMIC_ACQUIRE)) continue;
  char *block = lists[rank];
  if (block) lists[rank] = *(char **)block;
  else if (1u << rank <= room - used) block = &__heap_base + used, used += 1u << rank;
  __atomic_clear(&lock, __ATOMIC_RELEASE);
  if (!block) return 0;
  block[4] = rank;
  return block + 16;
}

void free(char *payload) {
  if (!payload) return;
  char *block = payload - 16, **list = &lists[(int)block[4]];
  while (__atomic_test_and_set(&lock, __ATOMIC_ACQUIRE)) continue;
  *(char **)block = *list;
  *list = block;
  __atomic_clear(&lock, __ATOMIC_RELEASE);
}
