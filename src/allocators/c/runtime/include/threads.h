#pragma once
/* C11's names for what pthread.h has. */
#include <errno.h>
#include <pthread.h>

#define thread_local _Thread_local
#define ONCE_FLAG_INIT PTHREAD_ONCE_INIT

typedef pthread_mutex_t mtx_t;
typedef pthread_once_t once_flag;
typedef pthread_key_t tss_t;
typedef pthread_t thrd_t;
typedef void (*tss_dtor_t)(void *);
enum { mtx_plain = PTHREAD_MUTEX_NORMAL, mtx_recursive = PTHREAD_MUTEX_RECURSIVE };
enum { thrd_success = 0, thrd_busy = EBUSY, thrd_error = EINVAL };

static inline int mtx_init(mtx_t *hs_mutex, int hs_type) { return pthread_mutex_init(hs_mutex, &hs_type); }
#define mtx_lock pthread_mutex_lock
#define mtx_trylock pthread_mutex_trylock
#define mtx_unlock pthread_mutex_unlock
#define mtx_destroy pthread_mutex_destroy
#define call_once pthread_once
#define tss_create pthread_key_create
#define tss_delete pthread_key_delete
#define tss_get pthread_getspecific
#define tss_set pthread_setspecific
#define thrd_current pthread_self
#define thrd_yield sched_yield
