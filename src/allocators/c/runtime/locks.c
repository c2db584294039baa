/* The locks of pthread.h and semaphore.h. Each counts its use in a table, which lock-stats.ts reads. */

#define ROWS 1024
#define MAX_PROBES 32

/* A hash table by the lock's address. Each row is one cache line. The last adds up the locks that found no row. */
static struct row {
  _Alignas(64) uint64_t address;
  uint64_t acquisitions, contended, wait_ns;
} lock_table[ROWS];

HS_EXPORT(hs_lock_table) hs_address hs_lock_table(void) { return (size_t)lock_table; }

static struct row *row_of(int *word) {
  uint32_t address = HS_ADDRESS(word), hash = address * 0x9e3779b1 >> 22;
  for (uint32_t probe = 0; probe < MAX_PROBES; probe++) {
    struct row *row = &lock_table[(hash + probe) % (ROWS - 1)];
    if (row->address == 0) __sync_val_compare_and_swap(&row->address, 0, address);
    if (row->address == address) return row;
  }
  return &lock_table[ROWS - 1];
}

/* `waited_since` is 0 if the lock was free. Several threads may hold a lock that `is_shared`. */
static void count_use(int *word, double waited_since, int is_shared) {
  struct row *row = row_of(word);
  if (is_shared || row->address == 0) __sync_fetch_and_add(&row->acquisitions, 1);
  else row->acquisitions++;
  if (waited_since == 0) return;
  __sync_fetch_and_add(&row->contended, 1);
  __sync_fetch_and_add(&row->wait_ns, (uint64_t)(hs_clock_ns(0) - waited_since));
}

/* The word of a mutex or a spin lock. See Drepper, "Futexes Are Tricky". */
enum { UNLOCKED, LOCKED, AWAITED };

/* A deadline that means "do not wait". Null means "wait for ever". */
static const struct timespec AT_ONCE;

static int spin_for(int *word) {
  for (int spin = 0; spin < SPINS; spin++)
    if (load_word(word) == UNLOCKED && compare_and_swap(word, UNLOCKED, LOCKED) == UNLOCKED) return 1;
  return 0;
}

static int take_lock(int *word, const struct timespec *deadline) {
  if (compare_and_swap(word, UNLOCKED, LOCKED) == UNLOCKED) return count_use(word, 0, 0), 0;
  if (deadline == &AT_ONCE) return EBUSY;
  double since = hs_clock_ns(0);
  if (!spin_for(word))
    while (swap_word(word, AWAITED) != UNLOCKED)
      if (wait_until(word, AWAITED, CLOCK_REALTIME, deadline)) return ETIMEDOUT;
  return count_use(word, since, 0), 0;
}

static int release_lock(int *word) {
  if (swap_word(word, UNLOCKED) == AWAITED) wake(word, 1);
  return 0;
}

static int knows_owner(pthread_mutex_t *mutex) {
  return mutex->hs_type == PTHREAD_MUTEX_RECURSIVE || mutex->hs_type == PTHREAD_MUTEX_ERRORCHECK;
}

static int lock_mutex(pthread_mutex_t *mutex, const struct timespec *deadline) {
  if (!knows_owner(mutex)) return take_lock(&mutex->hs_word, deadline);
  if (mutex->hs_owner == pthread_self()) {
    if (mutex->hs_type == PTHREAD_MUTEX_RECURSIVE) return ++*mutex->hs_depth, 0;
    return deadline == &AT_ONCE ? EBUSY : EDEADLK;
  }
  int error = take_lock(&mutex->hs_word, deadline);
  if (!error) mutex->hs_owner = pthread_self();
  return error;
}

HS_WEAK int pthread_mutex_lock(pthread_mutex_t *mutex) { return lock_mutex(mutex, NULL); }
HS_WEAK int pthread_mutex_trylock(pthread_mutex_t *mutex) { return lock_mutex(mutex, &AT_ONCE); }
HS_WEAK int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline) { return lock_mutex(mutex, deadline); }

HS_WEAK int pthread_mutex_unlock(pthread_mutex_t *mutex) {
  if (knows_owner(mutex)) {
    if (mutex->hs_owner != pthread_self()) return EPERM;
    if (*mutex->hs_depth > 0) return --*mutex->hs_depth, 0;
    mutex->hs_owner = 0;
  }
  return release_lock(&mutex->hs_word);
}

HS_WEAK int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
  return *mutex = (pthread_mutex_t){.hs_type = attributes ? *attributes : PTHREAD_MUTEX_NORMAL}, 0;
}

HS_WEAK int pthread_mutex_destroy(pthread_mutex_t *mutex) { return mutex->hs_word == UNLOCKED ? 0 : EBUSY; }
HS_WEAK int pthread_mutexattr_init(pthread_mutexattr_t *attributes) { return *attributes = PTHREAD_MUTEX_NORMAL, 0; }
HS_WEAK int pthread_mutexattr_settype(pthread_mutexattr_t *attributes, int type) { return *attributes = type, 0; }
HS_WEAK int pthread_mutexattr_setpshared(pthread_mutexattr_t *attributes, int shared) { return 0; }
HS_WEAK int pthread_mutexattr_destroy(pthread_mutexattr_t *attributes) { return 0; }

/* A spin lock also sleeps after a while. With more threads than cores, it would otherwise spin for whole time slices. */
HS_WEAK int pthread_spin_init(pthread_spinlock_t *lock, int shared) { return *lock = UNLOCKED, 0; }
HS_WEAK int pthread_spin_lock(pthread_spinlock_t *lock) { return take_lock(lock, NULL); }
HS_WEAK int pthread_spin_trylock(pthread_spinlock_t *lock) { return take_lock(lock, &AT_ONCE); }
HS_WEAK int pthread_spin_unlock(pthread_spinlock_t *lock) { return release_lock(lock); }
HS_WEAK int pthread_spin_destroy(pthread_spinlock_t *lock) { return 0; }

/* Read-write locks and semaphores: the word is a count, and its lowest bit says that a thread may be asleep. */
enum { HAS_SLEEPER = 1, ONE = 2, WRITER = 1 << 30 };

static int may_read(int value) { return value < WRITER; }
static int may_write(int value) { return value < ONE; }
static int is_positive(int value) { return value >= ONE; }

static int add_when(int *word, int (*is_allowed)(int), int change, int may_wait) {
  double since = 0;
  for (;;) {
    int value = load_word(word);
    if (is_allowed(value)) {
      if (compare_and_swap(word, value, value + change) == value) return count_use(word, since, 1), 0;
      continue;
    }
    if (!may_wait) return EBUSY;
    if (since == 0) since = hs_clock_ns(0);
    if (compare_and_swap(word, value, value | HAS_SLEEPER) == value) wait_on(word, value | HAS_SLEEPER, FOR_EVER);
  }
}

static int add_and_wake(int *word, int change) {
  int value;
  do value = load_word(word);
  while (compare_and_swap(word, value, (value & ~HAS_SLEEPER) + change) != value);
  if (value & HAS_SLEEPER) wake(word, EVERYONE);
  return 0;
}

HS_WEAK int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attributes) { return lock->hs_word = 0; }
HS_WEAK int pthread_rwlock_rdlock(pthread_rwlock_t *lock) { return add_when(&lock->hs_word, may_read, ONE, 1); }
HS_WEAK int pthread_rwlock_tryrdlock(pthread_rwlock_t *lock) { return add_when(&lock->hs_word, may_read, ONE, 0); }
HS_WEAK int pthread_rwlock_wrlock(pthread_rwlock_t *lock) { return add_when(&lock->hs_word, may_write, WRITER, 1); }
HS_WEAK int pthread_rwlock_trywrlock(pthread_rwlock_t *lock) { return add_when(&lock->hs_word, may_write, WRITER, 0); }
HS_WEAK int pthread_rwlock_unlock(pthread_rwlock_t *lock) { return add_and_wake(&lock->hs_word, lock->hs_word & WRITER ? -WRITER : -ONE); }
HS_WEAK int pthread_rwlock_destroy(pthread_rwlock_t *lock) { return 0; }

HS_WEAK int sem_init(sem_t *semaphore, int shared, unsigned count) { return semaphore->hs_word = count * ONE, 0; }
HS_WEAK int sem_wait(sem_t *semaphore) { return add_when(&semaphore->hs_word, is_positive, -ONE, 1); }
HS_WEAK int sem_trywait(sem_t *semaphore) { return add_when(&semaphore->hs_word, is_positive, -ONE, 0) ? fail_with(EAGAIN) : 0; }
HS_WEAK int sem_post(sem_t *semaphore) { return add_and_wake(&semaphore->hs_word, ONE); }
HS_WEAK int sem_destroy(sem_t *semaphore) { return 0; }

/* hs_signals counts the signals. Waking more threads than asked is allowed, so a signal wakes them all. */
HS_WEAK int pthread_cond_broadcast(pthread_cond_t *condition) {
  return __sync_fetch_and_add(&condition->hs_signals, 1), wake(&condition->hs_signals, EVERYONE), 0;
}

HS_WEAK int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock, const struct timespec *deadline) {
  int seen = load_word(&condition->hs_signals);
  pthread_mutex_unlock(mutex);
  int error = wait_until(&condition->hs_signals, seen, clock, deadline);
  return pthread_mutex_lock(mutex), error;
}

HS_WEAK int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *deadline) {
  return pthread_cond_clockwait(condition, mutex, condition->hs_clock, deadline);
}

HS_WEAK int pthread_cond_init(pthread_cond_t *condition, const pthread_condattr_t *attributes) {
  return *condition = (pthread_cond_t){.hs_clock = attributes ? *attributes : CLOCK_REALTIME}, 0;
}

HS_WEAK int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) { return pthread_cond_timedwait(condition, mutex, NULL); }
HS_WEAK int pthread_cond_signal(pthread_cond_t *condition) { return pthread_cond_broadcast(condition); }
HS_WEAK int pthread_cond_destroy(pthread_cond_t *condition) { return 0; }
HS_WEAK int pthread_condattr_init(pthread_condattr_t *attributes) { return *attributes = CLOCK_REALTIME, 0; }
HS_WEAK int pthread_condattr_setclock(pthread_condattr_t *attributes, clockid_t clock) { return *attributes = clock, 0; }
HS_WEAK int pthread_condattr_destroy(pthread_condattr_t *attributes) { return 0; }
