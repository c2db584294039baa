#pragma once
#include <sched.h>
#include <time.h>

/* hs_row is the lock's row in the table of counters, plus 1. */
struct hs_lock {
  int hs_word, hs_row;
};

typedef unsigned long pthread_t;
typedef unsigned pthread_key_t;
typedef int pthread_once_t, pthread_cond_t, pthread_mutexattr_t, pthread_rwlockattr_t, pthread_condattr_t;
typedef struct hs_lock pthread_spinlock_t, pthread_rwlock_t;

typedef struct {
  struct hs_lock hs_lock;
  int hs_type, hs_depth;
  pthread_t hs_owner;
} pthread_mutex_t;

#define PTHREAD_MUTEX_NORMAL 0
#define PTHREAD_MUTEX_RECURSIVE 1
#define PTHREAD_MUTEX_ERRORCHECK 2
#define PTHREAD_MUTEX_DEFAULT PTHREAD_MUTEX_NORMAL
#define PTHREAD_MUTEX_ADAPTIVE_NP PTHREAD_MUTEX_NORMAL
#define PTHREAD_MUTEX_RECURSIVE_NP PTHREAD_MUTEX_RECURSIVE
#define PTHREAD_PROCESS_PRIVATE 0
#define PTHREAD_PROCESS_SHARED 1

#define PTHREAD_MUTEX_INITIALIZER {{0}}
#define PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP {{0}, PTHREAD_MUTEX_RECURSIVE}
#define PTHREAD_RWLOCK_INITIALIZER {0}
#define PTHREAD_COND_INITIALIZER 0
#define PTHREAD_ONCE_INIT 0

pthread_t pthread_self(void);
int pthread_once(pthread_once_t *, void (*)(void));
static inline int pthread_equal(pthread_t hs_one, pthread_t hs_other) { return hs_one == hs_other; }
static inline int pthread_atfork(void (*hs_before)(void), void (*hs_parent)(void), void (*hs_child)(void)) { return 0; }

int pthread_key_create(pthread_key_t *, void (*)(void *));
int pthread_key_delete(pthread_key_t);
void *pthread_getspecific(pthread_key_t);
int pthread_setspecific(pthread_key_t, const void *);

int pthread_mutexattr_init(pthread_mutexattr_t *);
int pthread_mutexattr_settype(pthread_mutexattr_t *, int);
static inline int pthread_mutexattr_destroy(pthread_mutexattr_t *hs_attributes) { return 0; }

int pthread_mutex_init(pthread_mutex_t *, const pthread_mutexattr_t *);
int pthread_mutex_lock(pthread_mutex_t *);
int pthread_mutex_trylock(pthread_mutex_t *);
int pthread_mutex_unlock(pthread_mutex_t *);
static inline int pthread_mutex_destroy(pthread_mutex_t *hs_mutex) { return 0; }

int pthread_spin_init(pthread_spinlock_t *, int);
int pthread_spin_lock(pthread_spinlock_t *);
int pthread_spin_trylock(pthread_spinlock_t *);
int pthread_spin_unlock(pthread_spinlock_t *);
static inline int pthread_spin_destroy(pthread_spinlock_t *hs_lock) { return 0; }

int pthread_rwlock_init(pthread_rwlock_t *, const pthread_rwlockattr_t *);
int pthread_rwlock_rdlock(pthread_rwlock_t *);
int pthread_rwlock_tryrdlock(pthread_rwlock_t *);
int pthread_rwlock_wrlock(pthread_rwlock_t *);
int pthread_rwlock_trywrlock(pthread_rwlock_t *);
int pthread_rwlock_unlock(pthread_rwlock_t *);
static inline int pthread_rwlock_destroy(pthread_rwlock_t *hs_lock) { return 0; }

int pthread_cond_wait(pthread_cond_t *, pthread_mutex_t *);
int pthread_cond_broadcast(pthread_cond_t *);
static inline int pthread_cond_signal(pthread_cond_t *hs_cond) { return pthread_cond_broadcast(hs_cond); }
static inline int pthread_cond_init(pthread_cond_t *hs_cond, const pthread_condattr_t *hs_attributes) { return *hs_cond = 0; }
static inline int pthread_cond_destroy(pthread_cond_t *hs_cond) { return 0; }
