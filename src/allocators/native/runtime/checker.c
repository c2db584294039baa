/* Reads the answer of a heap checker that returns an int, by the rules of c/checker.ts. */
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum { UNKNOWN = 2, SPARE_SECONDS = 1, SPARE_HEAP_BYTES = 1 << 20 };

int hs_init(void);
bool hs_open_heap(size_t bytes) __attribute__((weak));

/* What the allocator prints just before a failure must not be lost in a buffer. */
__attribute__((constructor)) static void unbuffer_output(void) { setvbuf(stdout, NULL, _IONBF, 0); }

/* In some versions of the lab a checker returns 0 for a good heap, and in others for a broken one. Its answer for a new
   heap shows which is meant. A checker may crash on such a heap, so a copy of this process asks, and prints nothing. */
static int sign_on_new_heap(int (*check)(void)) {
  if (!HS_CAN_RESTART) return UNKNOWN;
  pid_t spare = fork();
  if (spare == 0) {
    for (int number = 1; number < NSIG; number++) signal(number, SIG_DFL);
    for (int file = 1; file <= 3; file++) close(file);
    alarm(SPARE_SECONDS);
    hs_open_heap(SPARE_HEAP_BYTES);
    int code = hs_init() == 0 ? check() : -1;
    /* The checker may call exit itself, so the answer is a signal. */
    if (code >= 0) raise(code > 0 ? SIGUSR1 : SIGUSR2);
    _exit(0);
  }
  int status;
  if (spare < 0 || waitpid(spare, &status, 0) < 0 || !WIFSIGNALED(status)) return UNKNOWN;
  return WTERMSIG(status) == SIGUSR1 ? 1 : WTERMSIG(status) == SIGUSR2 ? 0 : UNKNOWN;
}

/* NULL if the heap is good. */
const char *hs_judge_checker(int (*check)(void)) {
  static int good_sign = UNKNOWN;
  static char complaint[64];
  int code = check();
  if (good_sign == UNKNOWN) good_sign = sign_on_new_heap(check);
  if (good_sign == UNKNOWN) good_sign = code > 0;
  if (code >= 0 && (code > 0) == good_sign) return NULL;
  snprintf(complaint, sizeof complaint, code < 0 ? "returned %d" : "returned %d, unlike on a new heap", code);
  return complaint;
}
