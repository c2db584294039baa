/* Usage: driver probe LIBRARY NAME...   says which of these functions the library defines
          driver run LIBRARY FLAGS NAME...   reads a Job, and then one Command after another */
#include "driver.h"
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

Job *job;

/* This runs before the constructors of the preloaded library, which may already crash, hang or fill the memory. */
static void before_libraries(void) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  int score = open("/proc/self/oom_score_adj", O_WRONLY);
  if (score >= 0 && write(score, "1000", 4) > 0) close(score);
  install_handlers();
  /* If the parent has died already, this write ends the process. */
  begin_line();
  print("\"started\":true");
  end_line();
}
__attribute__((section(".preinit_array"), used)) static void (*const preinit)(void) = before_libraries;

static void receive(void *into, size_t bytes) {
  for (size_t done = 0; done < bytes;) {
    ssize_t got = read(INPUT, (char *)into + done, bytes - done);
    if (got == 0) _exit(0);
    if (got > 0) done += got;
  }
}

#define RELOCATE(pointer) ((pointer) = (pointer) ? (void *)((char *)job + (uintptr_t)(pointer)) : NULL)

static void receive_job(void) {
  Job head;
  receive(&head, sizeof head);
  job = new_table(head.total_bytes);
  *job = head;
  receive(job + 1, head.input_bytes - sizeof head);
  /* A timed call should not be the first to touch the tester's pages. */
  memset((char *)job + head.input_bytes, 0, head.total_bytes - head.input_bytes);
  RELOCATE(job->plans), RELOCATE(job->operations), RELOCATE(job->variables);
  for (Plan *plan = job->plans; plan < job->plans + job->threads * job->trace_count; plan++) {
    RELOCATE(plan->kinds), RELOCATE(plan->forms), RELOCATE(plan->homes), RELOCATE(plan->slots), RELOCATE(plan->sizes);
    RELOCATE(plan->leftovers), RELOCATE(plan->ops_of), RELOCATE(plan->waits), RELOCATE(plan->ends);
    RELOCATE(plan->blocks), RELOCATE(plan->progress);
  }
}

/* Runs on each worker. */
static void carry_out(const Command *command) {
  static _Thread_local bool is_attached;
  if (!is_attached) {
    if (self->index == 0) create_heap();
    barrier();
    attach_thread();
    is_attached = true;
  }
  if (command->kind == SEQUENCE) run_sequence(command);
  else if (command->kind == EDGES) find_edges();
  else if (command->kind != CHECK) replay(command);
  else if (self->index == 0) check_heap();
}

int main(int count, char **arguments) {
  if (count > 2 && strcmp(arguments[1], "probe") == 0) probe_allocator(arguments + 2);
  load_allocator(arguments + 2);
  receive_job();
  if (job->without_huge_pages) prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
  start_workers(carry_out);
  prepare_checks();
  prepare_replay();
  for (Command command;;) {
    receive(&command, sizeof command);
    run_on_workers(&command);
    begin_line();
    report_result();
    end_line();
  }
}
