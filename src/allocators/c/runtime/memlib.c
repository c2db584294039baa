/* The malloc lab's memlib. HS_INCREMENT is the type that the handout's header gives to mem_sbrk's parameter. */

HS_WEAK void *mem_sbrk(HS_INCREMENT increment) {
  if (increment >= 0) return move_break(increment);
  errno = ENOMEM;
  return (void *)-1;
}

HS_WEAK void *mem_heap_lo(void) { return heap_start; }
HS_WEAK void *mem_heap_hi(void) { return heap_break - 1; }
HS_WEAK size_t mem_heapsize(void) { return heap_break - heap_start + mapped_bytes; }
HS_WEAK size_t mem_pagesize(void) { return PAGE_BYTES; }
HS_WEAK void mem_init(void) {}
HS_WEAK void mem_deinit(void) {}
HS_WEAK void mem_reset_brk(void) { heap_break = highest_break = heap_start; }
HS_WEAK void *mem_memcpy(void *to, const void *from, size_t length) { return memmove(to, from, length); }
HS_WEAK void *mem_memset(void *to, int byte, size_t length) { return memset(to, byte, length); }
HS_WEAK void mem_write(void *to, uint64_t value, size_t length) { memcpy(to, &value, length); }

HS_WEAK uint64_t mem_read(const void *from, size_t length) {
  uint64_t value = 0;
  memcpy(&value, from, length);
  return value;
}

HS_WEAK void *mem_map(size_t size) {
  if (size % PAGE_BYTES) printf("mem_map: the size %zu is not a multiple of the page size\n", size), hs_abort();
  lock_memory();
  char *first = map_pages(size / PAGE_BYTES);
  if (mapped_bytes > most_lab_bytes) most_lab_bytes = mapped_bytes;
  unlock_memory();
  return first;
}

HS_WEAK void mem_unmap(void *first, size_t size) {
  lock_memory();
  int is_valid = size % PAGE_BYTES == 0 && (size_t)first % PAGE_BYTES == 0 && is_in_map(first, size) && unmap_pages(page_of(first), size / PAGE_BYTES) == size / PAGE_BYTES;
  unlock_memory();
  if (!is_valid) printf("mem_unmap: the %zu bytes at %p are not whole, mapped pages\n", size, first), hs_abort();
}

HS_WEAK void mem_reset(void) {
  forget_mappings();
  map_start = heap_end;
}

/* Some courses spell the same calls with mm_. */
HS_WEAK void *mm_sbrk(HS_INCREMENT increment) { return mem_sbrk(increment); }
HS_WEAK void *mm_heap_lo(void) { return mem_heap_lo(); }
HS_WEAK void *mm_heap_hi(void) { return mem_heap_hi(); }
HS_WEAK size_t mm_heapsize(void) { return mem_heapsize(); }
HS_WEAK size_t mm_pagesize(void) { return mem_pagesize(); }
HS_WEAK void *mm_memcpy(void *to, const void *from, size_t length) { return memmove(to, from, length); }
HS_WEAK void *mm_memset(void *to, int byte, size_t length) { return memset(to, byte, length); }
