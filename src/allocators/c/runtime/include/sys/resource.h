#pragma once
#include <sys/time.h>

#define RUSAGE_SELF 0

/* Every figure is 0. */
struct rusage {
  struct timeval ru_utime, ru_stime;
  long ru_maxrss, ru_minflt, ru_majflt;
};

int getrusage(int, struct rusage *);
