/* This is compiled as if it were appended to the allocator's file, so it sees the real types and the
   static functions. The HS_ macros come from dialect.ts. The allocator's macros still apply, so use only
   hs_ names. */
#include "runtime.h"

HS_DECLARATIONS

/* Calls through a pointer, so that the function is not inlined and its name shows in a stack trace. */
#define HS_CALL(hs_function) ({ static __typeof__(hs_function) *volatile hs_target = hs_function; hs_target; })
/* The tester's own loads and stores are no scheduling points. */
#define HS_ENTRY(hs_name) HS_EXPORT(hs_name) __attribute__((no_sanitize("thread")))
#define HS_POINTER(hs_block) (void *)(unsigned long)(hs_block)

HS_ENTRY(hs_init) int hs_init(void) {
  int hs_succeeded = HS_INIT_SUCCEEDS;
  hs_after_call();
  return hs_succeeded;
}

HS_ENTRY(hs_attach) void hs_attach(void) { HS_THREAD_INIT; }

HS_ENTRY(hs_detach) void hs_detach(void) {
  HS_THREAD_EXIT;
  hs_run_destructors();
}

HS_ENTRY(hs_malloc) hs_address hs_malloc(hs_size hs_wanted) {
  unsigned long hs_bytes = hs_wanted;
  return hs_after_allocation((void *)HS_CALL(HS_MALLOC)(hs_bytes), hs_bytes);
}

HS_ENTRY(hs_free) void hs_free(hs_address hs_block) {
  if (hs_block || HS_FREE_TAKES_NULL) HS_CALL(HS_FREE)(HS_POINTER(hs_block));
  hs_after_call();
}

#ifdef HS_REALLOC
HS_ENTRY(hs_realloc) hs_address hs_realloc(hs_address hs_block, hs_size hs_wanted) {
  unsigned long hs_bytes = hs_wanted;
  return hs_after_allocation((void *)HS_CALL(HS_REALLOC)(HS_POINTER(hs_block), hs_bytes), hs_bytes);
}
#endif

#ifdef HS_CALLOC
HS_ENTRY(hs_calloc) hs_address hs_calloc(hs_size hs_count, hs_size hs_each) {
  return hs_after_allocation((void *)HS_CALL(HS_CALLOC)((unsigned long)hs_count, (unsigned long)hs_each), 1);
}
#endif

#ifdef HS_ALIGNED_ALLOC
HS_ENTRY(hs_aligned_alloc) hs_address hs_aligned_alloc(hs_size hs_alignment, hs_size hs_wanted) {
  unsigned long hs_bytes = hs_wanted;
  return hs_after_allocation((void *)HS_CALL(HS_ALIGNED_ALLOC)((unsigned long)hs_alignment, hs_bytes), hs_bytes);
}
#endif

#ifdef HS_USABLE_SIZE
HS_ENTRY(hs_usable_size) hs_size hs_usable_size(hs_address hs_block) { return HS_CALL(HS_USABLE_SIZE)(HS_POINTER(hs_block)); }
#endif

#ifdef HS_CHECK_PASSES
HS_ENTRY(hs_check_passes) int hs_check_passes(void) { return HS_CHECK_PASSES; }
#endif

#ifdef HS_CHECK_CODE
HS_ENTRY(hs_check_code) int hs_check_code(void) { return HS_CHECK_CODE; }
#endif

/* By these exports, a stored .wasm file remembers how it was built. */
#ifdef HS_WITHOUT_INIT
HS_ENTRY(hs_without_init) void hs_without_init(void) {}
#endif

#ifdef HS_THREAD_SAFE
HS_ENTRY(hs_thread_safe) void hs_thread_safe(void) {}
#endif
