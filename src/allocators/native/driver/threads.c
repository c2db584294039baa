/* The worker threads, and how they wait for each other. */
#include "driver.h"
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>

/* glibc keeps up to 40 MiB of stacks for new threads. Beyond that it calls free, perhaps with another allocator's block. */
enum { STACK_BYTES = 2 << 20, SIGNAL_STACK_BYTES = 128 << 10 };
enum { SPINS = 100, YIELDS = 200, NAP_NS = 50000, STATUS_EVERY_NS = 20000000 };

Worker *workers;
_Thread_local Worker *self;
static void (*carry_out)(const Command *);
static const Command *current;
static sem_t *may_start, *woken, all_done;
static _Atomic int running;

/* Spins at first, because most waits are short. Later it leaves the core to the thread that it waits for. */
void back_off(int tries) {
  if (tries < SPINS) return;
  if (tries < SPINS + YIELDS) sched_yield();
  else nanosleep(&(struct timespec){0, NAP_NS}, NULL);
}

/* It may also return early. */
void sleep_until_woken(void) { sem_wait(&woken[self->index]); }

void wake(int worker) { sem_post(&woken[worker]); }

/* Threads that take turns wake each other several times faster on one core. The threads that they start stay there. */
void share_one_core(void) {
  static _Atomic int chosen = -1;
  int none = -1;
  atomic_compare_exchange_strong(&chosen, &none, sched_getcpu());
  cpu_set_t cores;
  CPU_ZERO(&cores);
  CPU_SET(chosen, &cores);
  sched_setaffinity(0, sizeof cores, &cores);
}

void barrier(void) {
  static _Atomic int arrived, generation;
  int before = generation;
  self->heartbeat++;
  self->activity = WAITING;
  if (++arrived == job->threads) {
    arrived = 0;
    generation++;
  }
  for (int tries = 0; generation == before; tries += tries < SPINS + YIELDS) back_off(tries);
  self->activity = WORKING;
}

typedef struct { Worker *worker; void (*work)(void *); void *argument; } Start;

/* A signal handler needs a stack of its own, because the allocator may have overflowed the thread's. */
static void become(Worker *worker) {
  self = worker;
  sigaltstack(&(stack_t){.ss_sp = worker->signal_stack, .ss_size = SIGNAL_STACK_BYTES}, NULL);
}

static pthread_t start_thread(void *(*run)(void *), void *argument) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  pthread_t thread;
  int error = pthread_create(&thread, &attributes, run, argument);
  if (error) refuse("cannot start a thread: %s", strerror(error));
  return thread;
}

static void *live_briefly(void *argument) {
  Start *start = argument;
  become(start->worker);
  attach_thread();
  start->work(start->argument);
  detach_thread();
  return NULL;
}

/* Does this worker's `work` on a new thread, and returns when that thread has really ended. */
void on_new_thread(void (*work)(void *), void *argument) {
  self->activity = IN_ATTACH;
  pthread_join(start_thread(live_briefly, &(Start){self, work, argument}), NULL);
  self->heartbeat++;
  self->activity = WORKING;
}

static void *serve(void *worker) {
  become(worker);
  for (;;) {
    self->activity = WAITING;
    while (sem_wait(&may_start[self->index]) != 0) {}
    carry_out(current);
    if (--running == 0) sem_post(&all_done);
  }
  return NULL;
}

void start_workers(void (*work)(const Command *)) {
  carry_out = work;
  may_start = new_table(job->threads * sizeof *may_start);
  woken = new_table(job->threads * sizeof *woken);
  sem_init(&all_done, 0, 0);
  Worker *all = new_table(job->threads * sizeof *all);
  for (int index = 0; index < job->threads; index++) {
    all[index] = (Worker){.index = index, .trace = NO_TRACE, .random = job->seed << 16 | index,
                          .times = new_table(3 * sizeof(Times)), .signal_stack = new_table(SIGNAL_STACK_BYTES)};
    sem_init(&may_start[index], 0, 0);
    sem_init(&woken[index], 0, 0);
  }
  workers = all;
  for (int index = 0; index < job->threads; index++) start_thread(serve, &workers[index]);
}

/* Meanwhile it tells the coordinator what each worker is doing, so that a hang can be found. */
void run_on_workers(const Command *command) {
  current = command;
  running = job->threads;
  for (int index = 0; index < job->threads; index++) sem_post(&may_start[index]);
  for (;;) {
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += STATUS_EVERY_NS;
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    if (sem_timedwait(&all_done, &until) == 0) return;
    begin_line();
    report_status();
    end_line();
  }
}
