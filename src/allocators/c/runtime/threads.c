/* A thread's identity, and its thread-local data. The tester makes the threads, so there is no pthread_create. */

#define MAX_KEYS 1024
#define MAX_OBJECTS 64
/* A destructor may store new values, so POSIX asks for this many rounds. */
#define DESTRUCTOR_ROUNDS 4

/* A key's version is odd while it exists. A value counts only with that version, so a reused key starts as null in every thread. */
static struct { unsigned version; void (*destructor)(void *); } keys[MAX_KEYS];
static _Thread_local struct { unsigned version; void *value; } key_values[MAX_KEYS];

/* The thread_local objects of C++ that this thread has constructed. */
static _Thread_local struct { void (*destructor)(void *), *object; } objects[MAX_OBJECTS];
static _Thread_local int object_count;

void __wasm_init_tls(void *);

/* Gives this instance new thread-local variables, at `locals`. */
HS_EXPORT(hs_enter_thread) void hs_enter_thread(hs_address locals) {
  __builtin_memset((void *)(size_t)locals, 0, __builtin_wasm_tls_size());
  __wasm_init_tls((void *)(size_t)locals);
}

void *hs_thread_pointer(void) { return key_values; }
HS_WEAK pthread_t pthread_self(void) { return (pthread_t)key_values; }
HS_WEAK int pthread_equal(pthread_t one, pthread_t other) { return one == other; }
HS_WEAK int pthread_atfork(void (*before)(void), void (*parent)(void), void (*child)(void)) { return 0; }

static int is_key(pthread_key_t key) { return key < MAX_KEYS && keys[key].version % 2; }
static void *value_of(pthread_key_t key) { return key < MAX_KEYS && key_values[key].version == keys[key].version ? key_values[key].value : 0; }

HS_WEAK int pthread_key_create(pthread_key_t *key, void (*destructor)(void *)) {
  for (unsigned next = 0; next < MAX_KEYS; next++) {
    unsigned unused = keys[next].version & ~1u;
    if (__sync_bool_compare_and_swap(&keys[next].version, unused, unused + 1)) return keys[next].destructor = destructor, *key = next, 0;
  }
  return EAGAIN;
}

HS_WEAK int pthread_key_delete(pthread_key_t key) { return is_key(key) ? (__sync_fetch_and_add(&keys[key].version, 1), 0) : EINVAL; }
HS_WEAK void *pthread_getspecific(pthread_key_t key) { return value_of(key); }

HS_WEAK int pthread_setspecific(pthread_key_t key, const void *value) {
  return is_key(key) ? (key_values[key].version = keys[key].version, key_values[key].value = (void *)value, 0) : EINVAL;
}

HS_WEAK int __cxa_thread_atexit(void (*destructor)(void *), void *object, void *library) {
  if (object_count == MAX_OBJECTS) return -1;
  objects[object_count].destructor = destructor;
  return objects[object_count++].object = object, 0;
}

HS_ALIAS(__cxa_thread_atexit_impl, __cxa_thread_atexit);

void hs_run_destructors(void) {
  while (object_count > 0) {
    object_count--;
    hs_call_back(objects[object_count].destructor, objects[object_count].object);
  }
  for (int round = 0; round < DESTRUCTOR_ROUNDS; round++) {
    for (int key = 0; key < MAX_KEYS; key++) {
      void *value = value_of(key);
      if (value && keys[key].destructor) key_values[key].value = 0, hs_call_back(keys[key].destructor, value);
    }
  }
}

/* The state of something that runs once. C++ guards its static variables with such a word, and tests the lowest bit. */
enum { NOT_STARTED, DONE, RUNNING };

/* Returns true in the one thread that must run it. The others wait here until it is done. */
HS_WEAK int __cxa_guard_acquire(int *state) {
  while (load_word(state) != DONE) {
    if (compare_and_swap(state, NOT_STARTED, RUNNING) == NOT_STARTED) return 1;
    wait_on(state, RUNNING, FOR_EVER);
  }
  return 0;
}

HS_WEAK void __cxa_guard_release(int *state) { swap_word(state, DONE), wake(state, EVERYONE); }
HS_WEAK void __cxa_guard_abort(int *state) { swap_word(state, NOT_STARTED), wake(state, EVERYONE); }

HS_WEAK int pthread_once(pthread_once_t *state, void (*initialize)(void)) {
  if (__cxa_guard_acquire(state)) hs_call_back(initialize, NULL), __cxa_guard_release(state);
  return 0;
}
