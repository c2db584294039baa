/* Declarations for the runtime's own files. Every name begins with hs_, to avoid the allocator's names. */
#pragma once
#define HS_WEAK __attribute__((weak))
#define HS_EXPORT(hs_name) __attribute__((export_name(#hs_name)))
#define HS_ALIAS(hs_name, hs_target) HS_WEAK __typeof__(hs_target) hs_name __attribute__((alias(#hs_target)))

/* JavaScript passes these as plain numbers, whatever the width of a pointer. Every address is below 4 GiB. */
typedef unsigned hs_address;
typedef double hs_size;

/* Where a heap seems to be above 4 GiB, a pointer into it is this much more than its address. See high-heap.ts. */
#ifdef HS_HEAP_POINTER
extern char __heap_base;
#define HS_SHIFT (HS_HEAP_POINTER - (((unsigned long)&__heap_base + 0xffff) & ~0xfffful))
#define HS_POINTER(hs_at) (void *)((hs_at) ? (hs_at) + HS_SHIFT : 0)
#define HS_ADDRESS(hs_at) ((unsigned long)(hs_at) - ((unsigned long)(hs_at) >= HS_HEAP_POINTER ? HS_SHIFT : 0))
#else
#define HS_POINTER(hs_at) (void *)(unsigned long)(hs_at)
#define HS_ADDRESS(hs_at) (unsigned long)(hs_at)
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Defined in imports.ts. */
void hs_write(hs_address, unsigned long);
int hs_print(const char *, __builtin_va_list);
int hs_format(char *, unsigned long, const char *, __builtin_va_list);
double hs_clock_ns(int hs_is_calendar);
_Noreturn void hs_exit(int);
_Noreturn void hs_abort(void);
_Noreturn void hs_assert_failed(const char *, const char *, int, const char *);
/* Calls a function with one argument, whatever its type. In WebAssembly, a call with the wrong type would trap. */
void hs_call_back(void *hs_function, void *hs_argument);
_Noreturn void hs_null_written(unsigned long);
_Noreturn void hs_past_globals(void *);
_Noreturn void hs_outside_region(void *, void *, void *);
_Noreturn void hs_outside_heap(void *, unsigned long, char *, char *);

/* Defined in instrumentation.ts. Only an instrumented build calls them. */
void hs_access(hs_address, int hs_is_write);
long long hs_atomic(int hs_method, hs_address, int hs_bytes, long long, long long);

/* Defined in imports.ts. Only a build that counts its work calls it. It returns a number for the calling block, from 1 up. */
unsigned hs_number_block(void);

/* Defined in memory.c and threads.c. */
void hs_after_call(void);
hs_address hs_after_allocation(void *, unsigned long);
void hs_run_destructors(void);

#ifdef __cplusplus
/* Defined in exceptions.cc. Returns if the exception that was just caught is std::bad_alloc. */
void hs_expect_bad_alloc(void);
_Noreturn void hs_uncaught(const char *hs_type);
}
#endif
