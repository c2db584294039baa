/* threads.h: C11's names for what pthread.h has. */

static int result_of(int error) {
  return error == 0 ? thrd_success : error == EBUSY ? thrd_busy : error == ETIMEDOUT ? thrd_timedout : thrd_error;
}

HS_WEAK int mtx_init(mtx_t *mutex, int type) { return result_of(pthread_mutex_init(mutex, &(int){type & mtx_recursive})); }
HS_WEAK int mtx_lock(mtx_t *mutex) { return result_of(pthread_mutex_lock(mutex)); }
HS_WEAK int mtx_trylock(mtx_t *mutex) { return result_of(pthread_mutex_trylock(mutex)); }
HS_WEAK int mtx_timedlock(mtx_t *mutex, const struct timespec *deadline) { return result_of(pthread_mutex_timedlock(mutex, deadline)); }
HS_WEAK int mtx_unlock(mtx_t *mutex) { return result_of(pthread_mutex_unlock(mutex)); }
HS_WEAK void mtx_destroy(mtx_t *mutex) {}

HS_WEAK int cnd_init(cnd_t *condition) { return result_of(pthread_cond_init(condition, NULL)); }
HS_WEAK int cnd_signal(cnd_t *condition) { return result_of(pthread_cond_signal(condition)); }
HS_WEAK int cnd_broadcast(cnd_t *condition) { return result_of(pthread_cond_broadcast(condition)); }
HS_WEAK int cnd_wait(cnd_t *condition, mtx_t *mutex) { return result_of(pthread_cond_wait(condition, mutex)); }
HS_WEAK int cnd_timedwait(cnd_t *condition, mtx_t *mutex, const struct timespec *deadline) {
  return result_of(pthread_cond_timedwait(condition, mutex, deadline));
}
HS_WEAK void cnd_destroy(cnd_t *condition) {}

HS_WEAK void call_once(once_flag *state, void (*initialize)(void)) { pthread_once(state, initialize); }
HS_WEAK int tss_create(tss_t *key, tss_dtor_t destructor) { return result_of(pthread_key_create(key, destructor)); }
HS_WEAK int tss_set(tss_t key, void *value) { return result_of(pthread_setspecific(key, value)); }
HS_WEAK void *tss_get(tss_t key) { return pthread_getspecific(key); }
HS_WEAK void tss_delete(tss_t key) { pthread_key_delete(key); }

HS_WEAK thrd_t thrd_current(void) { return pthread_self(); }
HS_WEAK int thrd_equal(thrd_t one, thrd_t other) { return one == other; }
HS_WEAK int thrd_sleep(const struct timespec *time, struct timespec *left) { return nanosleep(time, left) ? -2 : 0; }
HS_WEAK void thrd_yield(void) { sched_yield(); }
