/* What allocators ask of Linux: facts about the machine, random bytes, and a few system calls. */

/* The machine seems to have one processor for each thread. */
static int processors = 1;
static _Thread_local int thread_number;

HS_EXPORT(hs_set_processors) void hs_set_processors(int count) { processors = count; }
HS_EXPORT(hs_set_thread) void hs_set_thread(int number) { thread_number = number; }

enum { PROCESS_ID = 1000, SC_PHYS_PAGES = 85, SC_AVPHYS_PAGES = 86, SC_CACHE_LINE = 190, AT_PAGESZ = 6, AT_RANDOM = 25 };

HS_WEAK long sysconf(int name) {
  switch (name) {
    case _SC_PAGESIZE: return PAGE_BYTES;
    case _SC_NPROCESSORS_CONF: case _SC_NPROCESSORS_ONLN: return processors;
    case SC_PHYS_PAGES: case SC_AVPHYS_PAGES: return page_of(heap_end);
    case SC_CACHE_LINE: return 64;
  }
  return fail_with(EINVAL);
}

HS_WEAK int getpagesize(void) { return PAGE_BYTES; }
HS_WEAK int get_nprocs(void) { return processors; }
HS_WEAK int get_nprocs_conf(void) { return processors; }
HS_WEAK int sched_getcpu(void) { return thread_number % processors; }
HS_WEAK int getpid(void) { return PROCESS_ID; }
HS_WEAK int gettid(void) { return PROCESS_ID + thread_number; }

HS_WEAK int sched_getaffinity(int thread, size_t bytes, unsigned char *set) {
  memset(set, 0, bytes);
  for (size_t at = 0; at < processors && at / 8 < bytes; at++) set[at / 8] |= 1 << at % 8;
  return 0;
}

/* This is what CPU_COUNT calls. */
HS_WEAK int __sched_cpucount(size_t bytes, const unsigned char *set) {
  int count = 0;
  while (bytes--) count += __builtin_popcount(set[bytes]);
  return count;
}

HS_WEAK int getrusage(int who, struct rusage *usage) { return *usage = (struct rusage){0}, 0; }
/* Nothing has a limit. */
HS_WEAK int getrlimit(int resource, unsigned long limits[2]) { return limits[0] = limits[1] = -1, 0; }
HS_WEAK int prctl(int option, ...) { return fail_with(EINVAL); }
HS_WEAK int raise(int signal) { hs_abort(); }

/* The bytes are the same in every run, so that a failure can be repeated. */
HS_WEAK ssize_t getrandom(void *to, size_t length, unsigned flags) {
  static _Thread_local uint64_t state;
  if (state == 0) state = 0x9e3779b97f4a7c15 * (thread_number + 1);
  for (size_t at = 0; at < length; at++) ((char *)to)[at] = next_random(&state) >> 56;
  return length;
}

HS_WEAK int getentropy(void *to, size_t length) { return getrandom(to, length, 0), 0; }

HS_WEAK unsigned long getauxval(unsigned long name) {
  static const char random_bytes[16] = "\x3a\x9f\x51\xc4\x07\xe8\x6d\xb2\x94\x1b\x7e\xd3\x28\xa5\xf0\x4c";
  return name == AT_PAGESZ ? PAGE_BYTES : name == AT_RANDOM ? (size_t)random_bytes : (errno = ENOENT, 0);
}

/* The only files are /dev/zero and the random devices. All output goes to the tester's stderr. */
enum { RANDOM_FILE = ZERO_FILE + 1 };

HS_WEAK int open(const char *path, int flags, ...) {
  if (strcmp(path, "/dev/zero") == 0) return ZERO_FILE;
  return strcmp(path, "/dev/urandom") == 0 || strcmp(path, "/dev/random") == 0 ? RANDOM_FILE : fail_with(ENOENT);
}

HS_WEAK ssize_t read(int file, void *to, size_t length) {
  if (file == ZERO_FILE) return memset(to, 0, length), length;
  return file == RANDOM_FILE ? getrandom(to, length, 0) : fail_with(EBADF);
}

HS_ALIAS(open64, open);
HS_WEAK int access(const char *path, int mode) { return open(path, 0) < 0 ? -1 : 0; }
HS_WEAK int close(int file) { return is_between(file, 0, RANDOM_FILE) ? 0 : fail_with(EBADF); }
HS_WEAK int isatty(int file) { return 0; }

HS_WEAK ssize_t write(int file, const void *from, size_t length) {
  return file == STDOUT_FILENO || file == STDERR_FILENO ? (hs_write(HS_ADDRESS(from), length), length) : fail_with(EBADF);
}

enum { FUTEX_WAIT, FUTEX_WAKE, FUTEX_PRIVATE = 128 };

static long futex(int *word, int operation, int value, const struct timespec *timeout) {
  if (operation == FUTEX_WAKE) return wake(word, value);
  if (operation != FUTEX_WAIT) return fail_with(ENOSYS);
  int result = wait_on(word, value, timeout ? ns_of(timeout) : FOR_EVER);
  return result == 0 ? 0 : fail_with(result == TIMED_OUT ? ETIMEDOUT : EAGAIN);
}

/* These numbers and layouts differ between machines, so they come from Linux's headers, if the machine has them. */
#if __has_include(<asm/unistd.h>)
#include <asm/unistd.h>
#include <linux/sysinfo.h>

/* The machine's memory is the heap. */
HS_WEAK int sysinfo(struct sysinfo *info) {
  return *info = (struct sysinfo){.totalram = page_of(heap_end), .freeram = page_of(heap_end), .mem_unit = PAGE_BYTES}, 0;
}

HS_WEAK long syscall(long number, ...) {
  va_list list;
  va_start(list, number);
  if (number == __NR_gettid) return gettid();
  if (number == __NR_getpid) return getpid();
  if (number == __NR_sched_yield) return sched_yield();
  void *first = va_arg(list, void *);
  /* A length may have come as an int or as a long. Reading the lower half suits both. */
  if (number == __NR_getrandom) return getrandom(first, va_arg(list, unsigned), 0);
  if (number != __NR_futex) return fail_with(ENOSYS);
  int operation = va_arg(list, int) & ~FUTEX_PRIVATE, value = va_arg(list, int);
  return futex(first, operation, value, operation == FUTEX_WAIT ? va_arg(list, void *) : NULL);
}
#endif
