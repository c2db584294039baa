#pragma once
#include <sys/time.h>

#define RUSAGE_SELF 0

/* Every figure is 0. */
struct rusage {
  struct timeval ru_utime, ru_stime;
  long ru_maxrss, hs_unused[3], ru_minflt, ru_majflt, hs_more_unused[8];
};

int getrusage(int, struct rusage *);
