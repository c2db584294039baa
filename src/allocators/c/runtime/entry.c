/* This is compiled as if it were appended to the allocator's file, so it sees the real types and the
   static functions. The HS_ macros come from dialect.ts. The allocator's macros still apply, so use only
   hs_ names. */
#include "runtime.h"

/* Calls through a pointer, so that the function is not inlined and its name shows in a stack trace. */
#define HS_CALL(hs_function) ({ static __typeof__(hs_function) *volatile hs_target = hs_function; hs_target; })

HS_EXPORT(hs_init) int hs_init(void) {
  int hs_succeeded = HS_INIT_SUCCEEDS;
  hs_after_call();
  return hs_succeeded;
}

HS_EXPORT(hs_malloc) void *hs_malloc(unsigned long hs_size) {
  return hs_after_allocation((void *)HS_CALL(HS_MALLOC)(hs_size), hs_size);
}

HS_EXPORT(hs_free) void hs_free(void *hs_block) {
  if (hs_block || HS_FREE_TAKES_NULL) HS_CALL(HS_FREE)(hs_block);
  hs_after_call();
}

#ifdef HS_REALLOC
HS_EXPORT(hs_realloc) void *hs_realloc(void *hs_block, unsigned long hs_size) {
  return hs_after_allocation((void *)HS_CALL(HS_REALLOC)(hs_block, hs_size), hs_size);
}
#endif

#ifdef HS_CHECK_PASSES
HS_EXPORT(hs_check_passes) int hs_check_passes(void) { return HS_CHECK_PASSES; }
#endif

#ifdef HS_CHECK_CODE
HS_EXPORT(hs_check_code) int hs_check_code(void) { return HS_CHECK_CODE; }
#endif
