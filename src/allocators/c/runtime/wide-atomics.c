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

/* Newer compilers call these for exactly 16 bytes. */
__int128 load_16(void *, int) NAMED(load_16);
void store_16(void *, __int128, int) NAMED(store_16);
_Bool compare_exchange_16(void *, void *, __int128, int, int) NAMED(compare_exchange_16);

__int128 load_16(void *object, int order) {
  __int128 result;
  return wide_load(16, object, &result, order), result;
}

void store_16(void *object, __int128 value, int order) { wide_store(16, object, &value, order); }

_Bool compare_exchange_16(void *object, void *expected, __int128 value, int order, int failure_order) {
  return wide_compare_exchange(16, object, expected, &value, order, failure_order);
}

__int128 __tsan_atomic128_load(void *object, int order) { return load_16(object, order); }
void __tsan_atomic128_store(void *object, __int128 value, int order) { store_16(object, value, order); }

__int128 __tsan_atomic128_compare_exchange_val(void *object, __int128 expected, __int128 value, int order, int failure_order) {
  return compare_exchange_16(object, &expected, value, order, failure_order), expected;
}
