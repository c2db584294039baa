/* With -fsanitize=thread, the compiler calls a __tsan_ function for every load, store and atomic. These pass
   them on to JavaScript. The runtime's own locks use the macros at the end, so they are seen in the same way. */

/* In the order of METHODS in instrumentation.ts. */
enum { LOAD, STORE, ADD, SUB, AND, OR, XOR, EXCHANGE, COMPARE_EXCHANGE, WAIT, NOTIFY };

#ifdef HS_INSTRUMENTED

/* If it is set, only writes to this byte are reported. Otherwise all accesses to shared memory are. */
static hs_address watched;
HS_EXPORT(hs_watch) void hs_watch(hs_address address) { watched = address; }

extern char __global_base;

static void report(const void *first, size_t size, int is_write) {
  size_t at = HS_ADDRESS(first);
  int is_own_stack = at < (size_t)&__global_base || at >= HS_ADDRESS(heap_end);
  if (watched ? is_write && watched - at < size : !is_own_stack) hs_access(at, is_write);
}

#define ATOMIC(method, word, first, second) hs_atomic(method, HS_ADDRESS(word), sizeof *(word), first, second)

/* A loop may spin on a volatile variable. Reading it as an atomic lets the scheduler notice that. */
#define PLAIN_HOOKS(bytes, volatile_read)                                          \
  void __tsan_read##bytes(void *at) { report(at, bytes, 0); }                      \
  void __tsan_write##bytes(void *at) { report(at, bytes, 1); }                     \
  void __tsan_unaligned_read##bytes(void *at) { report(at, bytes, 0); }            \
  void __tsan_unaligned_write##bytes(void *at) { report(at, bytes, 1); }           \
  void __tsan_volatile_read##bytes(void *at) { volatile_read; }                    \
  void __tsan_volatile_write##bytes(void *at) { report(at, bytes, 1); }            \
  void __tsan_unaligned_volatile_read##bytes(void *at) { report(at, bytes, 0); }   \
  void __tsan_unaligned_volatile_write##bytes(void *at) { report(at, bytes, 1); }

#define CHANGE_HOOK(bits, name, method) \
  uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t *word, uint##bits##_t value, int order) { return ATOMIC(method, word, value, 0); }

#define HOOKS(bytes, bits)                                                                                     \
  PLAIN_HOOKS(bytes, (size_t)at % bytes ? report(at, bytes, 0) : (void)ATOMIC(LOAD, (uint##bits##_t *)at, 0, 0)) \
  CHANGE_HOOK(bits, fetch_add, ADD) CHANGE_HOOK(bits, fetch_sub, SUB) CHANGE_HOOK(bits, fetch_and, AND)        \
  CHANGE_HOOK(bits, fetch_or, OR) CHANGE_HOOK(bits, fetch_xor, XOR) CHANGE_HOOK(bits, exchange, EXCHANGE)      \
  uint##bits##_t __tsan_atomic##bits##_load(uint##bits##_t *word, int order) { return ATOMIC(LOAD, word, 0, 0); } \
  void __tsan_atomic##bits##_store(uint##bits##_t *word, uint##bits##_t value, int order) { ATOMIC(STORE, word, value, 0); } \
  uint##bits##_t __tsan_atomic##bits##_compare_exchange_val(uint##bits##_t *word, uint##bits##_t expected,     \
                                                            uint##bits##_t value, int order, int failure_order) { \
    return ATOMIC(COMPARE_EXCHANGE, word, expected, value);                                                    \
  }

HOOKS(1, 8)
HOOKS(2, 16)
HOOKS(4, 32)
HOOKS(8, 64)
PLAIN_HOOKS(16, report(at, 16, 0))

void __tsan_init(void) {}
void __tsan_vptr_read(void **at) { report(at, sizeof *at, 0); }
void __tsan_vptr_update(void **at, void *value) { report(at, sizeof *at, 1); }
void __tsan_atomic_thread_fence(int order) {}
void __tsan_atomic_signal_fence(int order) {}
void *__tsan_memset(void *to, int byte, size_t length) { return memset(to, byte, length); }
void *__tsan_memcpy(void *to, const void *from, size_t length) { return memmove(to, from, length); }
void *__tsan_memmove(void *to, const void *from, size_t length) { return memmove(to, from, length); }

#define load_word(word) (int)ATOMIC(LOAD, word, 0, 0)
#define swap_word(word, value) (int)ATOMIC(EXCHANGE, word, value, 0)
#define compare_and_swap(word, expected, value) (int)ATOMIC(COMPARE_EXCHANGE, word, expected, value)
#define wait_on(word, expected, ns) ATOMIC(WAIT, word, expected, ns)
#define wake(word, count) ATOMIC(NOTIFY, word, count, 0)
/* Only one thread runs at a time, so spinning cannot help. */
#define SPINS 0

#else

static void report(const void *first, size_t size, int is_write) {}

#define load_word(word) __atomic_load_n(word, __ATOMIC_SEQ_CST)
#define swap_word(word, value) __atomic_exchange_n(word, value, __ATOMIC_SEQ_CST)
#define compare_and_swap(word, expected, value) __sync_val_compare_and_swap(word, expected, value)
#define wait_on(word, expected, ns) __builtin_wasm_memory_atomic_wait32(word, expected, ns)
#define wake(word, count) __builtin_wasm_memory_atomic_notify(word, count)
#define SPINS 100

#endif

#define FOR_EVER (-1)
/* A result of wait_on. */
#define TIMED_OUT 2
#define EVERYONE 0x7fffffff
