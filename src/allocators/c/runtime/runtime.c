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

/* The linker puts the runtime's first variable just after the allocator's last. So an index past the end of a
   global array meets this guard, and not the runtime's own state. memory.c fills and checks it. */
uint32_t hs_after_globals[64] __attribute__((aligned(4))) = {0};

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
