/* WebAssembly has no atomics above 8 bytes, such as a 64-bit pointer with a tag. The compiler calls these
   instead, and one lock makes them atomic. C does not allow defining their names directly. */
static pthread_mutex_t wide_atomics;

#define NAMED(name) __asm__("__atomic_" #name)
void wide_load(size_t, void *, void *, int) NAMED(load);
void wide_store(size_t, void *, void *, int) NAMED(store);
void wide_exchange(size_t, void *, void *, void *, int) NAMED(exchange);
_Bool wide_compare_exchange(size_t, void *, void *, void *, int, int) NAMED(compare_exchange);

void wide_load(size_t size, void *object, void *result, int order) {
  pthread_mutex_lock(&wide_atomics);
  __builtin_memmove(result, object, size);
  pthread_mutex_unlock(&wide_atomics);
}

void wide_store(size_t size, void *object, void *value, int order) { wide_load(size, value, object, order); }

void wide_exchange(size_t size, void *object, void *value, void *result, int order) {
  pthread_mutex_lock(&wide_atomics);
  for (char *at = object, *from = value, *to = result; size--; at++) {
    char old = *at;
    *at = *from++;
    *to++ = old;
  }
  pthread_mutex_unlock(&wide_atomics);
}

_Bool wide_compare_exchange(size_t size, void *object, void *expected, void *value, int order, int failure_order) {
  pthread_mutex_lock(&wide_atomics);
  _Bool is_same = memcmp(object, expected, size) == 0;
  __builtin_memmove(is_same ? object : expected, is_same ? value : object, size);
  pthread_mutex_unlock(&wide_atomics);
  return is_same;
}

_Bool wide_is_lock_free(size_t, void *) NAMED(is_lock_free);
_Bool wide_is_lock_free(size_t size, void *object) { return size <= 8; }

/* For exactly 16 bytes, the compiler may call these. An instrumented build calls them by the second name. */
#define DEFINE_16(result, name, ...)                                               \
  result name##_16(__VA_ARGS__) NAMED(name##_16);                                  \
  result __tsan_atomic128_##name(__VA_ARGS__) __attribute__((alias("__atomic_" #name "_16"))); \
  result name##_16(__VA_ARGS__)

DEFINE_16(wide_t, load, wide_t *object, int order) {
  wide_t result;
  return wide_load(16, object, &result, order), result;
}

DEFINE_16(void, store, wide_t *object, wide_t value, int order) { wide_store(16, object, &value, order); }

DEFINE_16(_Bool, compare_exchange, wide_t *object, wide_t *expected, wide_t value, int order, int failure_order) {
  return wide_compare_exchange(16, object, expected, &value, order, failure_order);
}

DEFINE_16(wide_t, compare_exchange_val, wide_t *object, wide_t expected, wide_t value, int order, int failure_order) {
  return compare_exchange_16(object, &expected, value, order, failure_order), expected;
}

#define DEFINE_CHANGE(name, next)                                  \
  DEFINE_16(wide_t, name, wide_t *object, wide_t value, int order) { \
    pthread_mutex_lock(&wide_atomics);                             \
    wide_t old = *object;                                          \
    *object = next;                                                \
    pthread_mutex_unlock(&wide_atomics);                           \
    return old;                                                    \
  }

DEFINE_CHANGE(exchange, value)
DEFINE_CHANGE(fetch_add, old + value)
DEFINE_CHANGE(fetch_sub, old - value)
DEFINE_CHANGE(fetch_and, old & value)
DEFINE_CHANGE(fetch_or, old | value)
DEFINE_CHANGE(fetch_xor, old ^ value)
