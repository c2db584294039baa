// The functions that a preloaded library puts in front of the program's allocator. Each passes its call on.
// A free is logged before the real call and an allocation after it. Otherwise another thread could get the same
// address, and log it first.
#define _GNU_SOURCE
#include "log.h"
#include <dlfcn.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#define EXPORT __attribute__((visibility("default")))

static struct {
  void *(*malloc)(size_t), *(*calloc)(size_t, size_t), *(*realloc)(void *, size_t);
  void *(*aligned_alloc)(size_t, size_t), *(*memalign)(size_t, size_t), *(*valloc)(size_t), *(*pvalloc)(size_t);
  int (*posix_memalign)(void **, size_t, size_t);
  void (*free)(void *);
  int (*execve)(const char *, char *const[], char *const[]);
  int (*execv)(const char *, char *const[]), (*execvp)(const char *, char *const[]);
} next;

static int has_started;
static void find_operators(void);

static int in_same_library(void *one, void *other) {
  Dl_info a, b;
  return dladdr(one, &a) && dladdr(other, &b) && a.dli_fbase == b.dli_fbase;
}

// Another library's constructor may allocate before this one runs, so each call checks that it has.
__attribute__((constructor)) static void start(void) {
  if (has_started) return;
  int saved_errno = errno;
  has_started = self.is_inside = 1;
#define FIND(name) next.name = dlsym(RTLD_NEXT, #name)
  FIND(free), FIND(realloc), FIND(calloc), FIND(malloc);
  FIND(aligned_alloc), FIND(memalign), FIND(valloc), FIND(pvalloc), FIND(posix_memalign);
  FIND(execve), FIND(execv), FIND(execvp);
  find_operators();
  // The program must not find the error of a failed search. The second call frees its text.
  dlerror(), dlerror();
  start_logging(!in_same_library(dlsym(RTLD_DEFAULT, "malloc"), start));
  self.is_inside = 0;
  errno = saved_errno;
}

// dlsym may allocate before it has found malloc. These blocks are never reused, so they are zeroed.
static _Alignas(16) char early[4096];

static void *early_block(size_t size) {
  static size_t used;
  if (size >= sizeof early - used) return NULL;
  void *block = early + used;
  used += (size + 15) / 16 * 16;
  return block;
}

static int is_early(void *block) { return (uintptr_t)block - (uintptr_t)early < sizeof early; }

// Returns whether to log this call: not if the allocator makes it itself, as a calloc may call malloc.
static inline int enter(void) {
  if (!has_started) start();
  return self.is_inside ? 0 : (self.is_inside = 1);
}

static inline void *leave(int logs, enum kind kind, void *block, size_t size) {
  if (!logs) return block;
  log_call(kind, block, size);
  self.is_inside = 0;
  return block;
}

static enum kind aligned(size_t alignment) {
  return ALIGNED + (alignment > 1 ? 64 - __builtin_clzll(alignment - 1) : 0);
}

#define ALLOCATE(kind, size, call) \
  int logs = enter();              \
  return leave(logs, kind, call, size)

#define RELEASE(block, call)                   \
  int logs = enter();                          \
  if (logs && block) log_call(FREE, block, 0); \
  call;                                        \
  if (logs) self.is_inside = 0

EXPORT void *malloc(size_t size) { ALLOCATE(MALLOC, size, next.malloc ? next.malloc(size) : early_block(size)); }

EXPORT void *calloc(size_t count, size_t size) {
  ALLOCATE(CALLOC, count * size, next.calloc ? next.calloc(count, size) : early_block(count * size));
}

EXPORT void *aligned_alloc(size_t to, size_t size) { ALLOCATE(aligned(to), size, next.aligned_alloc(to, size)); }
EXPORT void *memalign(size_t to, size_t size) { ALLOCATE(aligned(to), size, next.memalign(to, size)); }
EXPORT void *valloc(size_t size) { ALLOCATE(aligned(getpagesize()), size, next.valloc(size)); }

EXPORT void *pvalloc(size_t size) {
  size_t page = getpagesize();
  ALLOCATE(aligned(page), (size + page - 1) / page * page, next.pvalloc(size));
}

EXPORT int posix_memalign(void **block, size_t to, size_t size) {
  int logs = enter();
  int error = next.posix_memalign(block, to, size);
  leave(logs, aligned(to), error ? NULL : *block, size);
  return error;
}

EXPORT void free(void *block) {
  if (!block || is_early(block)) return;
  RELEASE(block, next.free(block));
}

EXPORT void free_sized(void *block, size_t size) { free(block); }
EXPORT void free_aligned_sized(void *block, size_t alignment, size_t size) { free(block); }

EXPORT void *realloc(void *block, size_t size) {
  if (is_early(block)) {
    size_t most = early + sizeof early - (char *)block;
    void *moved = malloc(size);
    return moved ? memmove(moved, block, size < most ? size : most) : NULL;
  }
  int logs = enter();
  if (logs && block) log_call(REALLOC_FROM, block, 0);
  return leave(logs, block ? REALLOC_TO : MALLOC, next.realloc(block, size), size);
}

EXPORT void *reallocarray(void *block, size_t count, size_t size) {
  if (!__builtin_mul_overflow(count, size, &size)) return realloc(block, size);
  errno = ENOMEM;
  return NULL;
}

// The next program may be one that cannot be recorded. Its name lets the summary say why.
#define EXEC(call) \
  start();         \
  log_exec(path);  \
  return next.call

EXPORT int execve(const char *path, char *const args[], char *const env[]) { EXEC(execve(path, args, env)); }
EXPORT int execv(const char *path, char *const args[]) { EXEC(execv(path, args)); }
EXPORT int execvp(const char *path, char *const args[]) { EXEC(execvp(path, args)); }

// C++. The usual new and delete call malloc and free, and are logged there. Those of jemalloc, mimalloc and
// tcmalloc do not. Each row has an operator's linker name, its parameters, and the arguments that pass them on.
#define NEW_FORMS(X, name)                                                                 \
  X(name, (size_t size), (size), 0)                                                        \
  X(name##RKSt9nothrow_t, (size_t size, void *tag), (size, tag), 0)                        \
  X(name##St11align_val_t, (size_t size, size_t to), (size, to), to)                       \
  X(name##St11align_val_tRKSt9nothrow_t, (size_t size, size_t to, void *tag), (size, to, tag), to)
#define DELETE_FORMS(X, name)                                                              \
  X(name, (void *block), (block))                                                          \
  X(name##m, (void *block, size_t size), (block, size))                                    \
  X(name##RKSt9nothrow_t, (void *block, void *tag), (block, tag))                          \
  X(name##St11align_val_t, (void *block, size_t to), (block, to))                          \
  X(name##mSt11align_val_t, (void *block, size_t size, size_t to), (block, size, to))      \
  X(name##St11align_val_tRKSt9nothrow_t, (void *block, size_t to, void *tag), (block, to, tag))
#define OPERATORS(NEW, DELETE) \
  NEW_FORMS(NEW, _Znwm) NEW_FORMS(NEW, _Znam) DELETE_FORMS(DELETE, _ZdlPv) DELETE_FORMS(DELETE, _ZdaPv)

static int new_skips_malloc;

// A C program may load C++ code later, as Python does. Then no operator comes after ours, so ours calls malloc.
// When that fails, the operator that the caller would have used must throw.
static void *operator_of(void *caller, const char *name) {
  Dl_info info;
  void *library = dladdr(caller, &info) ? dlopen(info.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;
  void *found = library ? dlsym(library, name) : NULL;
  if (found && !in_same_library(found, start)) return found;
  return dlsym(dlopen("libstdc++.so.6", RTLD_LAZY), name);
}

// It may throw, so it cannot set `is_inside`. It looks whether a call inside has logged the block instead.
#define DEFINE_NEW(name, parameters, arguments, alignment)                                   \
  static void *(*next##name)parameters;                                                      \
  EXPORT void *name parameters {                                                             \
    start();                                                                                 \
    void *(*real)parameters = next##name, *block;                                            \
    if (!real && (block = alignment ? memalign(alignment, size) : malloc(size))) return block; \
    if (!real) real = operator_of(__builtin_return_address(0), #name);                       \
    self.latest = NULL;                                                                      \
    block = real arguments;                                                                  \
    if (!new_skips_malloc || block == self.latest) return block;                             \
    ALLOCATE(alignment ? aligned(alignment) : MALLOC, size, block);                          \
  }

#define DEFINE_DELETE(name, parameters, arguments)      \
  static void(*next##name) parameters;                  \
  EXPORT void name parameters {                         \
    if (!next##name) return free(block);                \
    if (!new_skips_malloc) return next##name arguments; \
    RELEASE(block, next##name arguments);               \
  }

OPERATORS(DEFINE_NEW, DEFINE_DELETE)

static void find_operators(void) {
#define FIND_OPERATOR(name, ...) next##name = dlsym(RTLD_NEXT, #name);
  OPERATORS(FIND_OPERATOR, FIND_OPERATOR)
  new_skips_malloc = in_same_library(next_Znwm, next.malloc);
}
