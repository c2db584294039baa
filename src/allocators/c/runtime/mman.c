/* Anonymous mmap. The static functions run under the memory lock. */

enum { MAPPED = 1, WRITTEN = 2 };

/* One byte of flags for each page of the heap. It takes the heap's last pages, once something is mapped. */
static unsigned char *page_flags;
static size_t page_count;
/* Every page from this one up is mapped, so a search starts below it. */
static size_t search_from;
/* No run of this many pages is free, or 0 if that is unknown. It makes a repeated failure quick. */
static size_t too_many;
static size_t mapped_bytes, written_pages, most_lab_bytes;

static size_t page_of(const char *address) { return (size_t)(address - heap_start) / PAGE_BYTES; }
static char *address_of(size_t page) { return heap_start + page * PAGE_BYTES; }
static size_t pages_for(size_t bytes) { return bytes / PAGE_BYTES + (bytes % PAGE_BYTES != 0); }

static void forget_mappings(void) {
  if (page_flags) __builtin_memset(map_start, 0, heap_end - map_start);
  page_flags = 0;
  page_count = too_many = mapped_bytes = written_pages = most_lab_bytes = 0;
}

static int is_in_map(const char *first, size_t size) {
  return page_flags && is_within(first, size, heap_start, address_of(page_count));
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
  if (page_flags) return 1;
  size_t all = page_of(heap_end), usable = all - pages_for(all);
  if (address_of(usable) < heap_break) return 0;
  page_count = search_from = usable;
  map_start = address_of(usable);
  page_flags = (unsigned char *)map_start;
  return 1;
}

static size_t count_mapped(size_t first, size_t count) {
  size_t found = 0;
  for (size_t page = first; page < first + count; page++) found += page_flags[page] & MAPPED;
  return found;
}

/* The pages must be free. */
static char *take_pages(size_t first, size_t count) {
  for (size_t page = first; page < first + count; page++) page_flags[page] |= MAPPED;
  if (address_of(first) < map_start) map_start = address_of(first);
  mapped_bytes += count * PAGE_BYTES;
  return address_of(first);
}

/* Takes the highest run of free pages. Returns null if there is none. */
static char *map_pages(size_t count) {
  if (count == 0 || !start_map()) return 0;
  size_t lowest = pages_for(heap_break - heap_start), run = 0;
  while (search_from > lowest && page_flags[search_from - 1] & MAPPED) search_from--;
  size_t page = search_from;
  if (count > page - lowest || (too_many && count >= too_many)) return 0;
  while (run < count && page > lowest) run = page_flags[--page] & MAPPED ? 0 : run + 1;
  if (run < count) return too_many = count, NULL;
  return take_pages(page, count);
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

static int is_page(const void *first) { return (size_t)first % PAGE_BYTES == 0; }

/* Whether mmap may use these pages. */
static int is_above_break(const char *first, size_t size) {
  return is_page(first) && first >= heap_break && start_map() && is_in_map(first, size);
}

/* Whether these pages are the allocator's: its globals, what sbrk gave out, or a mapping. */
static int is_owned(const char *first, size_t size) {
  if (is_within(first, size, (char *)PAGE_BYTES, address_of(pages_for(heap_break - heap_start)))) return 1;
  return is_in_map(first, size) && count_mapped(page_of(first), pages_for(size)) == pages_for(size);
}

static void discard(char *first, size_t size) {
  if (first >= map_start) zero_pages(page_of(first), pages_for(size));
  else __builtin_memset(first, 0, pages_for(size) * PAGE_BYTES);
}

static void *map(char *wanted, size_t size, int flags) {
  size_t count = pages_for(size);
  if (is_above_break(wanted, size)) {
    if (flags & MAP_FIXED) unmap_pages(page_of(wanted), count);
    if (count_mapped(page_of(wanted), count) == 0) return take_pages(page_of(wanted), count);
  }
  if (flags & MAP_FIXED_NOREPLACE) return errno = EEXIST, MAP_FAILED;
  if (flags & MAP_FIXED) return is_owned(wanted, size) ? (discard(wanted, size), wanted) : refuse((hs_size)(size_t)wanted + size);
  char *first = map_pages(count);
  return first ? first : refuse(size);
}

/* What open gives for /dev/zero. */
enum { ZERO_FILE = 3 };
enum { MAP_HUGETLB = 0x40000, MREMAP_MAYMOVE = 1, MREMAP_FIXED = 2 };

HS_WEAK void *mmap64(void *wanted, size_t size, int protection, int flags, int file, long long offset) {
  if (!(flags & MAP_ANONYMOUS) && file != ZERO_FILE) return errno = EBADF, MAP_FAILED;
  int is_fixed = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE);
  if (size == 0 || !(flags & (MAP_SHARED | MAP_PRIVATE)) || (is_fixed && !is_page(wanted))) return errno = EINVAL, MAP_FAILED;
  /* As on a system that has set no huge pages aside. */
  if (flags & MAP_HUGETLB) return errno = ENOMEM, MAP_FAILED;
  lock_memory();
  void *first = map(wanted, size, flags);
  unlock_memory();
  return first;
}

HS_WEAK void *mmap(void *wanted, size_t size, int protection, int flags, int file, off_t offset) {
  return mmap64(wanted, size, protection, flags, file, offset);
}

HS_WEAK int munmap(void *first, size_t size) {
  if (!is_page(first) || size == 0) return fail_with(EINVAL);
  lock_memory();
  if (is_in_map(first, size)) unmap_pages(page_of(first), pages_for(size));
  unlock_memory();
  return 0;
}

static void *remap(char *old, size_t old_size, size_t size, int flags, char *wanted) {
  size_t had = pages_for(old_size), count = pages_for(size), after = page_of(old) + had;
  if (!is_in_map(old, old_size) || !is_owned(old, old_size)) return errno = EFAULT, MAP_FAILED;
  if (!(flags & MREMAP_FIXED)) {
    if (count <= had) return unmap_pages(page_of(old) + count, had - count), old;
    if (is_in_map(old, size) && count_mapped(after, count - had) == 0) return take_pages(after, count - had), old;
  }
  if (!(flags & MREMAP_MAYMOVE)) return errno = ENOMEM, MAP_FAILED;
  char *moved = map(wanted, size, wanted ? MAP_FIXED : 0);
  if (moved == MAP_FAILED) return moved;
  __builtin_memmove(moved, old, (count < had ? count : had) * PAGE_BYTES);
  return unmap_pages(page_of(old), had), moved;
}

HS_WEAK void *mremap(void *old, size_t old_size, size_t size, int flags, ...) {
  if (!is_page(old) || size == 0) return errno = EINVAL, MAP_FAILED;
  va_list rest;
  va_start(rest, flags);
  lock_memory();
  void *first = remap(old, old_size, size, flags, flags & MREMAP_FIXED ? va_arg(rest, char *) : NULL);
  unlock_memory();
  va_end(rest);
  return first;
}

/* Linux's advice above this number is newer than the rest. Callers expect that it may be refused. */
enum { LAST_ADVICE = 25 };

HS_WEAK int madvise(void *first, size_t size, int advice) {
  if (!is_page(first) || advice > LAST_ADVICE) return fail_with(EINVAL);
  lock_memory();
  int is_valid = size == 0 || is_owned(first, size);
  if (is_valid && advice == MADV_DONTNEED) discard(first, size);
  unlock_memory();
  return is_valid ? 0 : fail_with(ENOMEM);
}

/* WebAssembly has no protections, and no pages that could be swapped out. */
HS_WEAK int mprotect(void *first, size_t size, int protection) { return madvise(first, size, MADV_NORMAL); }
HS_WEAK int posix_madvise(void *first, size_t size, int advice) { return 0; }
HS_WEAK int mlock(const void *first, size_t size) { return 0; }
HS_WEAK int munlock(const void *first, size_t size) { return 0; }
