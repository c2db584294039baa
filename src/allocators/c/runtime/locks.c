/* The locks of pthread.h and semaphore.h. Each counts its use in a table, which lock-stats.ts reads. */
#include <pthread.h>
#include <semaphore.h>

#define MOST_LOCKS 1024

/* One cache line. The last row adds up all the locks that did not get one of their own. */
static struct {
  _Alignas(64) uint64_t address;
  uint64_t acquisitions, contended, wait_ns;
} lock_table[MOST_LOCKS];

HS_EXPORT(hs_lock_table) hs_address hs_lock_table(void) { return (size_t)lock_table; }

/* A lock that is initialized again at the same address keeps its row. */
static int find_row(void *lock) {
  int row = 0;
  for (; row < MOST_LOCKS - 1; row++) {
    uint64_t owner = __sync_val_compare_and_swap(&lock_table[row].address, 0, (size_t)lock);
    if (owner == 0 || owner == (size_t)lock) break;
  }
  return row;
}

/* `waited_since` is 0 if the lock was free. Several threads may hold a lock that `is_shared`. */
static void count_use(struct hs_lock *lock, double waited_since, int is_shared) {
  if (lock->hs_row == 0) lock->hs_row = 1 + find_row(lock);
  __typeof__(lock_table[0]) *row = &lock_table[lock->hs_row - 1];
  if (is_shared || lock->hs_row == MOST_LOCKS) __sync_fetch_and_add(&row->acquisitions, 1);
  else row->acquisitions++;
  if (waited_since == 0) return;
  __sync_fetch_and_add(&row->contended, 1);
  __sync_fetch_and_add(&row->wait_ns, (uint64_t)(hs_clock_ns(0) - waited_since));
}

/* The word of a mutex or a spin lock. See Drepper, "Futexes Are Tricky". */
enum { UNLOCKED, LOCKED, AWAITED };

static int try_lock(struct hs_lock *lock) {
  if (compare_and_swap(&lock->hs_word, UNLOCKED, LOCKED) != UNLOCKED) return EBUSY;
  return count_use(lock, 0, 0), 0;
}

static int spin_for(int *word) {
  for (int spin = 0; spin < SPINS; spin++)
    if (load_word(word) == UNLOCKED && compare_and_swap(word, UNLOCKED, LOCKED) == UNLOCKED) return 1;
  return 0;
}

static int take_lock(struct hs_lock *lock) {
  if (try_lock(lock) == 0) return 0;
  double since = hs_clock_ns(0);
  if (!spin_for(&lock->hs_word))
    while (swap_word(&lock->hs_word, AWAITED) != UNLOCKED) wait_on(&lock->hs_word, AWAITED, FOR_EVER);
  return count_use(lock, since, 0), 0;
}

static int release_lock(struct hs_lock *lock) {
  int word = swap_word(&lock->hs_word, UNLOCKED);
  if (word == AWAITED) wake(&lock->hs_word, 1);
  return word == UNLOCKED ? EPERM : 0;
}

static int lock_mutex(pthread_mutex_t *mutex, int (*take)(struct hs_lock *)) {
  if (mutex->hs_type == PTHREAD_MUTEX_NORMAL) return take(&mutex->hs_lock);
  if (mutex->hs_owner == pthread_self()) {
    if (mutex->hs_type == PTHREAD_MUTEX_RECURSIVE) return mutex->hs_depth++, 0;
    return take == try_lock ? EBUSY : EDEADLK;
  }
  int error = take(&mutex->hs_lock);
  if (!error) mutex->hs_owner = pthread_self();
  return error;
}

HS_WEAK int pthread_mutex_lock(pthread_mutex_t *mutex) { return lock_mutex(mutex, take_lock); }
HS_WEAK int pthread_mutex_trylock(pthread_mutex_t *mutex) { return lock_mutex(mutex, try_lock); }

HS_WEAK int pthread_mutex_unlock(pthread_mutex_t *mutex) {
  if (mutex->hs_type != PTHREAD_MUTEX_NORMAL) {
    if (mutex->hs_owner != pthread_self()) return EPERM;
    if (mutex->hs_depth > 0) return mutex->hs_depth--, 0;
    mutex->hs_owner = 0;
  }
  return release_lock(&mutex->hs_lock), 0;
}

HS_WEAK int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
  return *mutex = (pthread_mutex_t){.hs_type = attributes ? *attributes : PTHREAD_MUTEX_NORMAL}, 0;
}

HS_WEAK int pthread_mutexattr_init(pthread_mutexattr_t *attributes) { return *attributes = PTHREAD_MUTEX_NORMAL, 0; }
HS_WEAK int pthread_mutexattr_settype(pthread_mutexattr_t *attributes, int type) { return *attributes = type, 0; }

/* A spin lock also sleeps after a while. With more threads than cores, it would otherwise spin for whole time slices. */
HS_WEAK int pthread_spin_init(pthread_spinlock_t *lock, int shared) { return *lock = (pthread_spinlock_t){0}, 0; }
HS_WEAK int pthread_spin_lock(pthread_spinlock_t *lock) { return take_lock(lock); }
HS_WEAK int pthread_spin_trylock(pthread_spinlock_t *lock) { return try_lock(lock); }
HS_WEAK int pthread_spin_unlock(pthread_spinlock_t *lock) { return release_lock(lock), 0; }

/* Read-write locks and semaphores: the word is a count, and its lowest bit says that a thread may be asleep. */
enum { HAS_SLEEPER = 1, ONE = 2, WRITER = 1 << 30 };

static int may_read(int word) { return word < WRITER; }
static int may_write(int word) { return word < ONE; }
static int is_positive(int word) { return word >= ONE; }

static int add_when(struct hs_lock *lock, int (*is_allowed)(int), int change, int may_wait) {
  double since = 0;
  for (;;) {
    int word = load_word(&lock->hs_word);
    if (is_allowed(word)) {
      if (compare_and_swap(&lock->hs_word, word, word + change) == word) return count_use(lock, since, 1), 0;
      continue;
    }
    if (!may_wait) return EBUSY;
    if (since == 0) since = hs_clock_ns(0);
    if (compare_and_swap(&lock->hs_word, word, word | HAS_SLEEPER) == word) wait_on(&lock->hs_word, word | HAS_SLEEPER, FOR_EVER);
  }
}

static int add_and_wake(struct hs_lock *lock, int change) {
  int word;
  do word = load_word(&lock->hs_word);
  while (compare_and_swap(&lock->hs_word, word, (word & ~HAS_SLEEPER) + change) != word);
  if (word & HAS_SLEEPER) wake(&lock->hs_word, EVERYONE);
  return 0;
}

HS_WEAK int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attributes) { return *lock = (pthread_rwlock_t){0}, 0; }
HS_WEAK int pthread_rwlock_rdlock(pthread_rwlock_t *lock) { return add_when(lock, may_read, ONE, 1); }
HS_WEAK int pthread_rwlock_tryrdlock(pthread_rwlock_t *lock) { return add_when(lock, may_read, ONE, 0); }
HS_WEAK int pthread_rwlock_wrlock(pthread_rwlock_t *lock) { return add_when(lock, may_write, WRITER, 1); }
HS_WEAK int pthread_rwlock_trywrlock(pthread_rwlock_t *lock) { return add_when(lock, may_write, WRITER, 0); }
HS_WEAK int pthread_rwlock_unlock(pthread_rwlock_t *lock) { return add_and_wake(lock, lock->hs_word & WRITER ? -WRITER : -ONE); }

HS_WEAK int sem_init(sem_t *semaphore, int shared, unsigned count) { return *semaphore = (sem_t){count * ONE}, 0; }
HS_WEAK int sem_wait(sem_t *semaphore) { return add_when(semaphore, is_positive, -ONE, 1); }
HS_WEAK int sem_trywait(sem_t *semaphore) { return add_when(semaphore, is_positive, -ONE, 0) ? fail_with(EAGAIN) : 0; }
HS_WEAK int sem_post(sem_t *semaphore) { return add_and_wake(semaphore, ONE); }
