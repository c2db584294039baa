// Opens and grows the log. Whatever fails here ends the recording, and leaves the program alone.
// It keeps no file open, because programs close files and drop their rights. It uses raw system calls where
// libc's would let the thread be cancelled.
#define _GNU_SOURCE
#include "log.h"
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

// Older headers lack these.
enum { WIPE_ON_FORK = 18, POPULATE_WRITE = 23 };
// In bytes. The steps are whole pages on every machine.
enum { SMALLEST_PAGE = 4096, FIRST_STEP = 64 << 10, LARGEST_STEP = 2 << 20 };

// In entries. A thread's first batches have one entry each, so a quiet thread's calls are in their exact order.
enum { STREAK_PER_ENTRY = 1024, LARGEST_BATCH = 256, EARLY_ENTRIES = 64 << 10 };

static struct process not_recorded = {.has_ended = 1};
struct process *process = &not_recorded;
_Thread_local struct thread self;

static char folder[1024];
static int has_own_malloc, has_opened, wipes_on_fork;
static pthread_key_t thread_end;
static _Atomic uint64_t threads;

static size_t smaller(uint64_t a, uint64_t b) { return a < b ? a : b; }

static uint64_t limit_of(int resource) {
  struct rlimit limit;
  return getrlimit(resource, &limit) ? RLIM_INFINITY : limit.rlim_cur;
}

static void end_log(enum end why) {
  if (process->log) process->log->end = why;
  process->has_ended = 1;
  process->reserved = 0;
}

// Writing to a page that has no disk space raises SIGBUS. When the kernel writes it, we get an error instead.
static int claim_pages(char *start, size_t bytes) {
  if (madvise(start, bytes, POPULATE_WRITE) == 0) return 1;
  // Before Linux 5.14, any call that writes will do. The entry that it writes into still has no kind.
  for (size_t at = 0; at < bytes; at += SMALLEST_PAGE)
    if (syscall(SYS_getcpu, start + at, NULL, NULL)) return 0;
  return 1;
}

// The program needs room on the disk too, and so does the trace.
static int disk_has_room(uint64_t log_bytes) {
  struct statfs disk;
  return statfs(folder, &disk) || !disk.f_blocks || (uint64_t)disk.f_bavail * disk.f_bsize > 2 * log_bytes;
}

static void set_reserved(size_t bytes) {
  process->reserved_bytes = bytes;
  process->reserved = (bytes - sizeof(struct log)) / sizeof(struct entry);
}

static void grow_log(void) {
  size_t bytes = process->reserved_bytes;
  size_t step = smaller(smaller(bytes, LARGEST_STEP), process->mapped_bytes - bytes);
  if (process->log->end) end_log(process->log->end);
  else if (!step) end_log(LOG_FULL);
  else if (!disk_has_room(bytes + step) || !claim_pages((char *)process->log + bytes, step)) end_log(DISK_FULL);
  else set_reserved(bytes + step);
}

// A process has a log for each program that it runs: PID-0, PID-1 and so on.
static int create_file(void) {
  for (int count = 0;; count++) {
    char path[sizeof folder + 32];
    snprintf(path, sizeof path, "%s/%d-%d", folder, getpid(), count);
    int file = syscall(SYS_openat, AT_FDCWD, path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (file >= 0 || errno != EEXIST) return file;
  }
}

static void open_log(void) {
  // A file past its limit would raise SIGXFSZ. Most of a limited address space is left to the program.
  size_t bytes = smaller(limit_of(RLIMIT_FSIZE), limit_of(RLIMIT_AS) / 16);
  bytes = smaller(bytes, MAX_ENTRIES * sizeof(struct entry)) / FIRST_STEP * FIRST_STEP;
  int file = create_file();
  if (file < 0) return end_log(STOPPED);
  struct log *log = ftruncate(file, bytes) ? MAP_FAILED : mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  syscall(SYS_close, file);
  if (log == MAP_FAILED) return end_log(LOG_FULL);
  madvise(log, bytes, MADV_DONTFORK);
  madvise(log, bytes, MADV_DONTDUMP);
  if (!claim_pages((char *)log, FIRST_STEP)) return end_log(DISK_FULL);
  log->count = self.next = self.end = self.streak = 0;
  log->pid = getpid();
  log->is_fork = has_opened++ > 0;
  log->has_own_malloc = has_own_malloc;
  if (readlink("/proc/self/exe", log->program, sizeof log->program - 1) < 0)
    strncpy(log->program, program_invocation_name, sizeof log->program - 1);
  process->log = log;
  process->mapped_bytes = bytes;
  set_reserved(FIRST_STEP);
}

// Returns whether the log has room for this many entries. One thread grows it early, so that the others need not wait.
static int reserve(uint64_t entries) {
  int saved_errno = errno;
  while (!process->has_ended) {
    int has_room = entries <= process->reserved;
    if (has_room && (entries + EARLY_ENTRIES <= process->reserved || entries < EARLY_ENTRIES)) break;
    if (!atomic_exchange(&process->lock, 1)) {
      if (!process->has_ended && entries + EARLY_ENTRIES > process->reserved) process->log ? grow_log() : open_log();
      process->lock = 0;
    } else if (has_room) break;
    else sched_yield();
  }
  errno = saved_errno;
  return !process->has_ended;
}

int take_batch(void) {
  if (!process->reserved && !reserve(1)) return 0;
  if (!self.number) {
    uint64_t number = ++threads;
    if (number > MAX_THREADS) return end_log(LOG_FULL), 0;
    self.number = number << 40;
    pthread_setspecific(thread_end, &self);
  }
  if (self.next < self.end) self.streak /= 2;
  uint32_t entries = 1 + self.streak / STREAK_PER_ENTRY;
  if (entries < LARGEST_BATCH) self.streak += entries;
  self.next = atomic_fetch_add(&process->log->count, entries);
  self.end = self.next + entries;
  return reserve(self.end);
}

void log_exec(const char *program) {
  // A signal handler may call exec while its thread holds the lock.
  if (!self.is_inside && reserve(1))
    strncpy(process->log->next_program, program, sizeof process->log->next_program - 1);
}

static void log_thread_end(void *unused) { log_call(THREAD_END, unused, 0); }

// A child opens its log at once, so that the reader knows of a server that has gone into the background.
static void start_child(void) {
  if (!wipes_on_fork) memset(process, 0, sizeof *process);
  reserve(1);
}

void start_logging(int own_malloc) {
  const char *path = getenv("HEAPSTRESS_LOGS");
  if (!path || strlen(path) >= sizeof folder || pthread_key_create(&thread_end, log_thread_end)) return;
  void *page = mmap(NULL, sizeof *process, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) return;
  strcpy(folder, path);
  has_own_malloc = own_malloc;
  process = page;
  wipes_on_fork = madvise(page, sizeof *process, WIPE_ON_FORK) == 0;
  pthread_atfork(NULL, NULL, start_child);
  reserve(1);
}
