/* Anonymous mmap, and the mem_map of some handouts. All of it runs under the memory lock. */
#include <stdio.h>
#include <sys/mman.h>

enum { MAPPED = 1, WRITTEN = 2 };

/* One byte of flags for each page of the heap. It takes the heap's last pages, once something is mapped. */
static unsigned char *page_flags;
static size_t page_count;
/* Every page from this one up is mapped, so a search starts below it. */
static size_t search_from;
/* No run of this many pages is free, or 0 if that is unknown. It makes a repeated failure quick. */
static size_t too_many;
static size_t written_pages, most_lab_bytes;

static size_t page_of(const char *address) { return (size_t)(address - heap_start) / PAGE_BYTES; }
static char *address_of(size_t page) { return heap_start + page * PAGE_BYTES; }
static size_t pages_for(size_t bytes) { return bytes / PAGE_BYTES + (bytes % PAGE_BYTES != 0); }

static void forget_mappings(void) {
  if (page_flags) __builtin_memset(map_start, 0, heap_end - map_start);
  page_flags = 0;
  page_count = too_many = mapped_bytes = written_pages = most_lab_bytes = 0;
}

static int is_in_map(const char *first, size_t size) {
  char *end = address_of(page_count);
  return page_flags && first >= heap_start && first < end && size <= (size_t)(end - first);
}

static int is_mapped(const char *first, size_t size) {
  return is_in_map(first, size) && page_flags[page_of(first)] & page_flags[page_of(first + size - 1)] & MAPPED;
}

/* Returns whether the page holds anything but zeros, and remembers that. */
static int note_if_written(size_t page) {
  const uint64_t *word = (uint64_t *)address_of(page), *end = word + PAGE_BYTES / 8;
  while (word < end && !(word[0] | word[1] | word[2] | word[3])) word += 4;
  if (word == end) return 0;
  written_pages += !(page_flags[page] & WRITTEN);
  page_flags[page] |= WRITTEN;
  return 1;
}

static void zero_pages(size_t first, size_t count) {
  for (size_t page = first; page < first + count; page++)
    if (note_if_written(page)) __builtin_memset(address_of(page), 0, PAGE_BYTES);
}

/* The lab counts every mapped page. Other allocators reserve far more than they use, so only written pages count. */
static size_t peak_mapped_bytes(void) {
  if (most_lab_bytes) return most_lab_bytes;
  for (size_t page = page_of(map_start); page < page_count; page++)
    if (page_flags[page] == MAPPED) note_if_written(page);
  return written_pages * PAGE_BYTES;
}

static int start_map(void) {
  size_t all = page_of(heap_end), usable = all - pages_for(all);
  if (address_of(usable) < heap_break) return 0;
  page_count = search_from = usable;
  map_start = address_of(usable);
  page_flags = (unsigned char *)map_start;
  return 1;
}

/* Takes the highest run of free pages. Returns null if there is none. */
static char *map_pages(size_t count) {
  if (count == 0 || (!page_flags && !start_map())) return 0;
  size_t lowest = pages_for(heap_break - heap_start), run = 0;
  while (search_from > lowest && page_flags[search_from - 1] & MAPPED) search_from--;
  size_t page = search_from;
  if (count > page - lowest || (too_many && count >= too_many)) return 0;
  while (run < count && page > lowest) run = page_flags[--page] & MAPPED ? 0 : run + 1;
  if (run < count) return too_many = count, NULL;
  for (size_t at = page; at < page + count; at++) page_flags[at] |= MAPPED;
  if (address_of(page) < map_start) map_start = address_of(page);
  mapped_bytes += count * PAGE_BYTES;
  return address_of(page);
}

/* Returns how many of the pages were mapped. */
static size_t unmap_pages(size_t first, size_t count) {
  size_t found = 0;
  for (size_t page = first; page < first + count; page++) {
    if (!(page_flags[page] & MAPPED)) continue;
    zero_pages(page, 1);
    page_flags[page] &= ~MAPPED;
    found++;
  }
  mapped_bytes -= found * PAGE_BYTES;
  too_many = 0;
  if (first + count > search_from) search_from = first + count;
  while (page_of(map_start) < page_count && !(page_flags[page_of(map_start)] & MAPPED)) map_start += PAGE_BYTES;
  return found;
}

static int is_page_range(const void *first, size_t size) { return (size_t)first % PAGE_BYTES == 0 && is_in_map(first, size); }
static int fail_with(int code) { return errno = code, -1; }

HS_WEAK int madvise(void *first, size_t size, int advice) {
  if (!is_page_range(first, size)) return fail_with(EINVAL);
  lock_memory();
  if (advice == MADV_DONTNEED) zero_pages(page_of(first), pages_for(size));
  unlock_memory();
  return 0;
}

HS_WEAK void *mmap(void *wanted, size_t size, int protection, int flags, int file, off_t offset) {
  if (!(flags & MAP_ANONYMOUS) || size == 0) return fail_with(EINVAL), MAP_FAILED;
  /* A fixed address works only inside an earlier mapping. Allocators do that to give pages back. */
  if (flags & MAP_FIXED) return is_mapped(wanted, size) && madvise(wanted, size, MADV_DONTNEED) == 0 ? wanted : (fail_with(ENOMEM), MAP_FAILED);
  lock_memory();
  char *first = map_pages(pages_for(size));
  unlock_memory();
  return first ? first : (fail_with(ENOMEM), MAP_FAILED);
}

HS_WEAK int munmap(void *first, size_t size) {
  if (!is_page_range(first, size)) return fail_with(EINVAL);
  lock_memory();
  unmap_pages(page_of(first), pages_for(size));
  unlock_memory();
  return 0;
}

HS_WEAK int mprotect(void *first, size_t size, int protection) { return 0; }
HS_WEAK int posix_madvise(void *first, size_t size, int advice) { return 0; }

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
  int is_valid = size % PAGE_BYTES == 0 && is_page_range(first, size) && unmap_pages(page_of(first), size / PAGE_BYTES) == size / PAGE_BYTES;
  unlock_memory();
  if (!is_valid) printf("mem_unmap: the %zu bytes at %p are not whole, mapped pages\n", size, first), hs_abort();
}

HS_WEAK void mem_reset(void) {
  forget_mappings();
  map_start = heap_end;
}
