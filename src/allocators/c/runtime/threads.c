/* A thread's identity, its thread-local data, and waiting. The tester makes the threads, so there is no pthread_create. */
#include <time.h>

#define MOST_KEYS 128
/* A destructor may store new values, so POSIX asks for this many rounds. */
#define DESTRUCTOR_ROUNDS 4
#define YIELD_NS 1000

static void (*destructors[MOST_KEYS])(void *);
static unsigned key_count;
static _Thread_local void *key_values[MOST_KEYS];

void __wasm_init_tls(void *);

/* Gives this instance new thread-local variables, at `locals`. */
HS_EXPORT(hs_enter_thread) void hs_enter_thread(hs_address locals) {
  __builtin_memset((void *)(size_t)locals, 0, __builtin_wasm_tls_size());
  __wasm_init_tls((void *)(size_t)locals);
}

HS_WEAK pthread_t pthread_self(void) { return (pthread_t)key_values; }

HS_WEAK int pthread_key_create(pthread_key_t *key, void (*destructor)(void *)) {
  unsigned next = __sync_fetch_and_add(&key_count, 1);
  if (next >= MOST_KEYS) return EAGAIN;
  destructors[next] = destructor;
  return *key = next, 0;
}

HS_WEAK int pthread_key_delete(pthread_key_t key) { return key < MOST_KEYS ? (destructors[key] = 0, 0) : EINVAL; }
HS_WEAK void *pthread_getspecific(pthread_key_t key) { return key < MOST_KEYS ? key_values[key] : 0; }

HS_WEAK int pthread_setspecific(pthread_key_t key, const void *value) {
  return key < MOST_KEYS ? (key_values[key] = (void *)value, 0) : EINVAL;
}

void hs_run_destructors(void) {
  for (int round = 0; round < DESTRUCTOR_ROUNDS; round++) {
    for (int key = 0; key < MOST_KEYS; key++) {
      void *value = key_values[key];
      key_values[key] = 0;
      if (value && destructors[key]) destructors[key](value);
    }
  }
}

enum { NOT_STARTED, RUNNING, DONE };

HS_WEAK int pthread_once(pthread_once_t *state, void (*initialize)(void)) {
  if (load_word(state) == DONE) return 0;
  if (compare_and_swap(state, NOT_STARTED, RUNNING) == NOT_STARTED) {
    initialize();
    swap_word(state, DONE);
    wake(state, EVERYONE);
  }
  while (load_word(state) != DONE) wait_on(state, RUNNING, FOR_EVER);
  return 0;
}

/* The word counts the signals. Waking more threads than asked is allowed, so a signal wakes them all. */
HS_WEAK int pthread_cond_broadcast(pthread_cond_t *signals) { return __sync_fetch_and_add(signals, 1), wake(signals, EVERYONE), 0; }

HS_WEAK int pthread_cond_wait(pthread_cond_t *signals, pthread_mutex_t *mutex) {
  int seen = load_word(signals);
  pthread_mutex_unlock(mutex);
  wait_on(signals, seen, FOR_EVER);
  return pthread_mutex_lock(mutex);
}

static int sleep_for(long long ns) {
  static _Thread_local int never_changes;
  return wait_on(&never_changes, 0, ns), 0;
}

/* WebAssembly cannot yield. The shortest sleep gives the core away too. */
HS_WEAK int sched_yield(void) { return sleep_for(YIELD_NS); }
HS_WEAK int usleep(unsigned microseconds) { return sleep_for(1000ll * microseconds); }
HS_WEAK int nanosleep(const struct timespec *time, struct timespec *left) { return sleep_for(time->tv_sec * 1000000000ll + time->tv_nsec); }

HS_WEAK int clock_gettime(clockid_t clock, struct timespec *now) {
  long long ns = hs_clock_ns(clock == CLOCK_REALTIME);
  return *now = (struct timespec){ns / 1000000000, ns % 1000000000}, 0;
}

HS_WEAK time_t time(time_t *result) {
  time_t now = hs_clock_ns(1) / 1e9;
  return result ? *result = now : now;
}

HS_WEAK clock_t clock(void) { return (long long)(hs_clock_ns(0) / 1e3); }
