/* The runtime is compiled as one file, which is quicker than one compiler run for each part. Every function of
   the C library is weak, so the allocator may define its own. */
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <threads.h>
#include <unistd.h>

#include "runtime.h"

static void report(const void *first, size_t size, int is_write);
static int fail_with(int code) { return errno = code, -1; }

#include "string.c"
#include "stdio.c"
#include "stdlib.c"
#include "memory.c"
#include "mman.c"
#include "memlib.c"
#include "system-malloc.c"
#include "instrument.c"
#include "count.c"
#include "time.c"
#include "locks.c"
#include "threads.c"
#include "c11-threads.c"
#include "system.c"
#include "wide-integers.c"
#include "wide-atomics.c"
