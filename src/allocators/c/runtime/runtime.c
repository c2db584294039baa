/* The runtime is compiled as one file, which is quicker than one compiler run for each part. */
#include "runtime.h"

#include "libc.c"
#include "memory.c"
#include "memlib.c"
#include "mman.c"
#include "instrument.c"
#include "count.c"
#include "locks.c"
#include "threads.c"
#include "wide-atomics.c"
