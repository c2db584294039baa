/* The functions that the driver calls in a file built with --native. This is compiled as if it were appended to that
   file. The HS_ macros come from c/build/dialect.ts. The allocator's macros still apply, so use only hs_ names. */
HS_DECLARATIONS

#define HS_CALL(hs_function) hs_function
#ifdef __cplusplus
#include <new>
#define HS_ENTRY extern "C" __attribute__((visibility("default")))
#else
#define HS_ENTRY __attribute__((visibility("default")))
#endif

/* To throw std::bad_alloc is to return null. */
#ifdef __cpp_exceptions
#define HS_RETURN_BLOCK(hs_call) try { return (void *)hs_call; } catch (const std::bad_alloc &) { return 0; }
#else
#define HS_RETURN_BLOCK(hs_call) return (void *)hs_call
#endif

/* A size that malloc's parameter cannot hold is refused here, and not cut short. */
typedef __SIZE_TYPE__ hs_size;
#define HS_MUST_FIT(hs_bytes) if ((hs_size)(HS_SIZE_TYPE)hs_bytes != hs_bytes) return 0

HS_ENTRY int hs_init(void) { return HS_INIT_SUCCEEDS ? 0 : -1; }
HS_ENTRY void hs_thread_init(void) { HS_THREAD_INIT; }
HS_ENTRY void hs_thread_exit(void) { HS_THREAD_EXIT; }
HS_ENTRY void hs_free(void *hs_block) { if (hs_block || HS_FREE_TAKES_NULL) HS_FREE(hs_block); }

HS_ENTRY void *hs_malloc(hs_size hs_bytes) {
  HS_MUST_FIT(hs_bytes);
  HS_RETURN_BLOCK(HS_MALLOC(hs_bytes));
}

#ifdef HS_REALLOC
HS_ENTRY void *hs_realloc(void *hs_block, hs_size hs_bytes) {
  HS_MUST_FIT(hs_bytes);
  HS_RETURN_BLOCK(HS_REALLOC(hs_block, hs_bytes));
}
#endif

#ifdef HS_CALLOC
HS_ENTRY void *hs_calloc(hs_size hs_count, hs_size hs_each) {
  HS_MUST_FIT(hs_count);
  HS_MUST_FIT(hs_each);
  HS_RETURN_BLOCK(HS_CALLOC(hs_count, hs_each));
}
#endif

#ifdef HS_ALIGNED_ALLOC
HS_ENTRY void *hs_aligned_alloc(hs_size hs_alignment, hs_size hs_bytes) {
  HS_MUST_FIT(hs_bytes);
  HS_RETURN_BLOCK(HS_ALIGNED_ALLOC(hs_alignment, hs_bytes));
}
#endif

#ifdef HS_USABLE_SIZE
HS_ENTRY hs_size hs_usable_size(void *hs_block) { return HS_USABLE_SIZE(hs_block); }
#endif

#ifdef HS_CHECK_PASSES
HS_ENTRY const char *hs_complaint(void) { return HS_CHECK_PASSES ? 0 : "returned false"; }
#endif

#ifdef HS_CHECK_CODE
HS_ENTRY const char *hs_judge_checker(int (*)(void));
static int hs_check_code(void) { return HS_CHECK_CODE; }
HS_ENTRY const char *hs_complaint(void) { return hs_judge_checker(hs_check_code); }
#endif
