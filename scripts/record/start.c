/* Preloaded, this turns on glibc's allocation log in a program that never asks for it. */
#include <mcheck.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static void flush(void) { fflush(NULL); }

__attribute__((constructor)) static void start(void) {
  mtrace();
  unsetenv("MALLOC_TRACE");              /* A program that this one starts must not truncate the log. */
  pthread_atfork(flush, NULL, muntrace); /* A forked child must not write to it. */
}
