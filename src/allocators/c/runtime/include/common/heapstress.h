#pragma once
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif
/* For an allocator that manages a given region. Returns nearly all of the heap that is left, and stores its size. */
void *heapstress_region(size_t *bytes);
/* The same, but as awkward as a caller may make it: the start and the length are odd, and it holds junk. */
void *heapstress_odd_region(size_t *bytes);
#ifdef __cplusplus
}
#endif
