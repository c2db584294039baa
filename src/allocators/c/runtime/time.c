/* Clocks and sleeps. */

#define SECOND_NS 1000000000ll
#define YIELD_NS 1000

enum { CLOCK_REALTIME_COARSE = 5 };

static long long now_ns(clockid_t clock) { return hs_clock_ns(clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE); }
static long long ns_of(const struct timespec *time) { return time->tv_sec * SECOND_NS + time->tv_nsec; }

/* Sleeps while the word holds `expected`, until it is woken. Returns ETIMEDOUT if there is a deadline, and it has passed. */
static int wait_until(int *word, int expected, clockid_t clock, const struct timespec *deadline) {
  if (!deadline) return wait_on(word, expected, FOR_EVER), 0;
  long long left = ns_of(deadline) - now_ns(clock);
  return left <= 0 || wait_on(word, expected, left) == TIMED_OUT ? ETIMEDOUT : 0;
}

static int sleep_for(long long ns) {
  static _Thread_local int never_changes;
  return wait_on(&never_changes, 0, ns), 0;
}

/* WebAssembly cannot yield. The shortest sleep gives the core away too. */
HS_WEAK int sched_yield(void) { return sleep_for(YIELD_NS); }
HS_WEAK unsigned sleep(unsigned seconds) { return sleep_for(SECOND_NS * seconds); }
HS_WEAK int usleep(unsigned microseconds) { return sleep_for(1000ll * microseconds); }

HS_WEAK int nanosleep(const struct timespec *time, struct timespec *left) {
  return time->tv_sec < 0 || time->tv_nsec < 0 || time->tv_nsec >= SECOND_NS ? fail_with(EINVAL) : sleep_for(ns_of(time));
}

HS_WEAK int clock_gettime(clockid_t clock, struct timespec *now) {
  long long ns = now_ns(clock);
  return *now = (struct timespec){ns / SECOND_NS, ns % SECOND_NS}, 0;
}

HS_WEAK int timespec_get(struct timespec *now, int base) { return clock_gettime(CLOCK_REALTIME, now), base; }

HS_WEAK int gettimeofday(struct timeval *now, void *zone) {
  long long ns = now_ns(CLOCK_REALTIME);
  return *now = (struct timeval){ns / SECOND_NS, ns % SECOND_NS / 1000}, 0;
}

HS_WEAK time_t time(time_t *result) {
  time_t now = now_ns(CLOCK_REALTIME) / SECOND_NS;
  return result ? *result = now : now;
}

HS_WEAK clock_t clock(void) { return now_ns(CLOCK_MONOTONIC) / 1000; }
