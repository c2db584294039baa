/* Finds the allocator's functions, and proves that they are the library's own. */
#include "driver.h"
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The order of the names in the arguments. It follows ROLES in library.ts. */
static struct {
  void *(*malloc)(size_t);
  void (*free)(void *);
  void *(*realloc)(void *, size_t);
  void *(*calloc)(size_t, size_t);
  void *(*aligned_alloc)(size_t, size_t);
  int (*posix_memalign)(void **, size_t, size_t);
  size_t (*usable_size)(void *);
  int (*init)(void *settings);
  int (*check)(int);
  void (*thread_init)(void), (*thread_exit)(int);
  /* See ../runtime/. */
  const char *(*complaint)(void);
  bool (*open_heap)(size_t);
  size_t (*heap_bytes)(void);
  bool (*holds)(char *, size_t);
} own;

Allocator allocator;
static Allocator unlocked;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool is_locked;
static void *library;

static const char *file_of(void *function) {
  Dl_info info;
  return function && dladdr(function, &info) ? info.dli_fname : "";
}

/* Without a name, the library is the one whose malloc the process has. */
static void open_library(const char *name, bool is_preloaded) {
  if (!*name) name = file_of(dlsym(RTLD_DEFAULT, "malloc"));
  /* If LD_PRELOAD fails, the loader only prints a line, and the process goes on with the C library's malloc. */
  library = dlopen(name, RTLD_LAZY | (is_preloaded ? RTLD_NOLOAD : 0));
  if (library) return;
  const char *cause = dlopen(name, RTLD_LAZY) ? "the loader did not preload it" : dlerror();
  refuse("%s", cause ? cause : "it did not load");
}

/* dlsym also searches the libraries that this one needs. What it finds in the C library is not this allocator's. */
static void *find(const char *name) {
  void *function = *name ? dlsym(library, name) : NULL;
  const char *libc = file_of((void *)getpid);
  bool is_libc = library == dlopen(libc, RTLD_LAZY | RTLD_NOLOAD);
  return is_libc || strcmp(file_of(function), libc) != 0 ? function : NULL;
}

/* The smallest mean of several tries, because the first are cold. */
static int64_t clock_cost_ns(void) {
  int64_t best = INT64_MAX;
  for (int attempt = 0; attempt < 20; attempt++) {
    int64_t start = now_ns(), last = start;
    for (int reading = 0; reading < 100; reading++) last = now_ns();
    if (last - start < best) best = last - start;
  }
  return best / 100;
}

/* The arguments are the library, the flags, and the names to look for. */
void probe_allocator(char **arguments) {
  open_library(arguments[0], strchr(arguments[1], 'p'));
  begin_line();
  print("\"clockNs\":%lld,\"files\":[", (long long)clock_cost_ns());
  for (char **name = arguments + 2; *name; name++) {
    print_text(file_of(find(*name)));
    if (name[1]) print(",");
  }
  print("]");
  end_line();
  _exit(0);
}

static void *own_realloc(void *old, size_t size, size_t old_size) { return (void)old_size, own.realloc(old, size); }

static void *realloc_by_copy(void *old, size_t size, size_t old_size) {
  void *moved = size ? own.malloc(size) : NULL;
  if (size && !moved) return NULL;
  if (old && moved) memcpy(moved, old, size < old_size ? size : old_size);
  if (old) own.free(old);
  return moved;
}

static void *own_aligned_alloc(size_t alignment, size_t size) {
  if (alignment < sizeof(void *)) alignment = sizeof(void *);
  /* C11 wants a multiple of the alignment. */
  size_t rounded = (size + alignment - 1) & -alignment;
  if (own.aligned_alloc) return own.aligned_alloc(alignment, rounded < size ? size : rounded);
  void *ptr = NULL;
  return own.posix_memalign(&ptr, alignment, size) == 0 ? ptr : NULL;
}

static void acquire(void) { if (is_locked) pthread_mutex_lock(&lock); }
static void release(void) { if (is_locked) pthread_mutex_unlock(&lock); }
#define LOCKED(type, call) acquire(); type result = unlocked.call; release(); return result
static void *locked_malloc(size_t size) { LOCKED(void *, malloc(size)); }
static void *locked_realloc(void *old, size_t size, size_t old_size) { LOCKED(void *, realloc(old, size, old_size)); }
static void *locked_calloc(size_t count, size_t size) { LOCKED(void *, calloc(count, size)); }
static void *locked_aligned_alloc(size_t alignment, size_t size) { LOCKED(void *, aligned_alloc(alignment, size)); }
static size_t locked_usable_size(void *ptr) { LOCKED(size_t, usable_size(ptr)); }
static void locked_free(void *ptr) { acquire(), unlocked.free(ptr), release(); }

/* The arguments are the library, the flags (p: preloaded, l: behind one lock), and a name for each member of `own`. */
void load_allocator(char **arguments) {
  open_library(arguments[0], strchr(arguments[1], 'p'));
  void *functions[sizeof own / sizeof(void *)];
  for (size_t role = 0; role < sizeof own / sizeof(void *); role++) functions[role] = find(arguments[2 + role]);
  memcpy(&own, functions, sizeof own);
  if (!own.malloc || !own.free) refuse("it does not define %s", arguments[own.malloc ? 3 : 2]);
  allocator = unlocked = (Allocator){
    own.malloc, own.free, own.realloc ? own_realloc : realloc_by_copy, own.calloc,
    own.aligned_alloc || own.posix_memalign ? own_aligned_alloc : NULL, own.usable_size,
  };
  is_locked = strchr(arguments[1], 'l');
  if (!is_locked) return;
  allocator = (Allocator){
    locked_malloc, locked_free, locked_realloc, own.calloc ? locked_calloc : NULL,
    unlocked.aligned_alloc ? locked_aligned_alloc : NULL, own.usable_size ? locked_usable_size : NULL,
  };
}

void remove_lock(void) { allocator = unlocked; }

size_t memlib_bytes(void) { return own.heap_bytes ? own.heap_bytes() : 0; }
bool is_in_heap(char *ptr, size_t size) { return !own.holds || own.holds(ptr, size); }

/* Only memlib's heap can be emptied. Any other is created once, and then stays. */
void create_heap(void) {
  static bool is_created;
  self->activity = IN_CREATE;
  bool is_new = own.open_heap ? own.open_heap(job->heap_bytes) : !is_created;
  is_created = true;
  if (is_new && own.init && own.init(NULL) == -1) fail("exception", "", "the allocator's init function reported a failure");
  self->activity = WORKING;
}

void attach_thread(void) {
  self->activity = IN_ATTACH;
  if (own.thread_init) acquire(), own.thread_init(), release();
  self->activity = WORKING;
}

/* The activity stays until the thread has ended, because its destructors run the allocator's code too. */
void detach_thread(void) {
  self->activity = IN_DETACH;
  if (own.thread_exit) acquire(), own.thread_exit(1), release();
}

void check_heap(void) {
  self->activity = IN_CHECK;
  if (own.check) own.check(0);
  const char *complaint = own.complaint ? own.complaint() : NULL;
  if (complaint) fail("heap-check", "", "the heap checker %s", complaint);
  self->activity = WORKING;
}
