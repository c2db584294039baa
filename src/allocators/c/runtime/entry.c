/* This is compiled as if it were appended to the allocator's file, so it sees the real types and the
   static functions. The HS_ macros come from dialect.ts. The allocator's macros still apply, so use only
   hs_ names. */
#include "runtime.h"

HS_DECLARATIONS

/* HS_CALL keeps a function from being inlined, so that its name shows in a stack trace. The tester's own loads
   and stores are no scheduling points. */
#ifdef __cplusplus
/* A function of C++ may be overloaded, and then has no single address. */
#define HS_CALL(hs_function) hs_function
#define HS_ENTRY(hs_name) extern "C" HS_EXPORT(hs_name) __attribute__((no_sanitize("thread"), optnone, noinline))
#else
#define HS_CALL(hs_function) ({ static __typeof__(hs_function) *volatile hs_target = hs_function; hs_target; })
#define HS_ENTRY(hs_name) HS_EXPORT(hs_name) __attribute__((no_sanitize("thread")))
#endif

/* To throw std::bad_alloc is to return null. */
#ifdef __cpp_exceptions
#define HS_RETURN_BLOCK(hs_call, hs_bytes) \
  try { return hs_after_allocation((void *)hs_call, hs_bytes); } catch (...) { hs_expect_bad_alloc(); } \
  return hs_after_allocation(0, 0)
#else
#define HS_RETURN_BLOCK(hs_call, hs_bytes) return hs_after_allocation((void *)hs_call, hs_bytes)
#endif

/* A size that malloc's parameter cannot hold is refused here, and not cut short. A negative one wraps round. */
#define HS_SIZE(hs_name, hs_wanted) \
  unsigned long hs_name = sizeof(long) == 8 && hs_wanted < 0 ? -(unsigned long)-hs_wanted : (unsigned long)hs_wanted; \
  if (sizeof(HS_SIZE_TYPE) < sizeof hs_name && (unsigned long)(HS_SIZE_TYPE)hs_name != hs_name) return 0

HS_ENTRY(hs_init) int hs_init(void) {
  if (!HS_INIT_SUCCEEDS) return 0;
#ifdef HS_REPLACES_LIBC
  /* glibc allocates before there is a second thread, and its replacements rely on that. */
  HS_CALL(HS_FREE)(HS_CALL(HS_MALLOC)(1));
#endif
  hs_after_call();
  return 1;
}

HS_ENTRY(hs_attach) void hs_attach(void) {
  HS_THREAD_INIT;
  hs_after_call();
}

HS_ENTRY(hs_detach) void hs_detach(void) {
  HS_THREAD_EXIT;
  hs_run_destructors();
}

HS_ENTRY(hs_malloc) hs_address hs_malloc(hs_size hs_wanted) {
  HS_SIZE(hs_bytes, hs_wanted);
  HS_RETURN_BLOCK(HS_CALL(HS_MALLOC)(hs_bytes), hs_bytes);
}

HS_ENTRY(hs_free) void hs_free(hs_address hs_block) {
  if (hs_block || HS_FREE_TAKES_NULL) HS_CALL(HS_FREE)(HS_POINTER(hs_block));
  hs_after_call();
}

#ifdef HS_REALLOC
HS_ENTRY(hs_realloc) hs_address hs_realloc(hs_address hs_block, hs_size hs_wanted) {
  HS_SIZE(hs_bytes, hs_wanted);
  HS_RETURN_BLOCK(HS_CALL(HS_REALLOC)(HS_POINTER(hs_block), hs_bytes), hs_bytes);
}
#endif

#ifdef HS_CALLOC
HS_ENTRY(hs_calloc) hs_address hs_calloc(hs_size hs_wanted_count, hs_size hs_wanted) {
  HS_SIZE(hs_count, hs_wanted_count);
  HS_SIZE(hs_each, hs_wanted);
  HS_RETURN_BLOCK(HS_CALL(HS_CALLOC)(hs_count, hs_each), hs_count * hs_each);
}
#endif

#ifdef HS_ALIGNED_ALLOC
HS_ENTRY(hs_aligned_alloc) hs_address hs_aligned_alloc(hs_size hs_alignment, hs_size hs_wanted) {
  HS_SIZE(hs_bytes, hs_wanted);
  HS_RETURN_BLOCK(HS_CALL(HS_ALIGNED_ALLOC)((unsigned long)hs_alignment, hs_bytes), hs_bytes);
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
