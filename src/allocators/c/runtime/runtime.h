/* Declarations for the runtime's own files. Every name begins with hs_, to avoid the allocator's names. */
#pragma once
#define HS_WEAK __attribute__((weak))
#define HS_EXPORT(hs_name) __attribute__((export_name(#hs_name)))

/* JavaScript passes these as plain numbers, whatever the width of a pointer. Every address is below 4 GiB. */
typedef unsigned hs_address;
typedef double hs_size;

/* Defined in host.ts. */
void hs_write(const void *, unsigned long);
int hs_print(const char *, __builtin_va_list);
int hs_format(char *, unsigned long, const char *, __builtin_va_list);
double hs_clock_ns(int hs_is_calendar);
_Noreturn void hs_exit(int);
_Noreturn void hs_abort(void);
_Noreturn void hs_null_written(unsigned long);
_Noreturn void hs_outside_heap(void *, unsigned long, char *, char *);

/* Defined in instrumentation.ts. Only an instrumented build calls them. */
void hs_access(hs_address, int hs_is_write);
long long hs_atomic(int hs_method, hs_address, int hs_bytes, long long, long long);

/* Defined in host.ts. Only a build that counts its work calls it. It returns a number for the calling block, from 1 up. */
unsigned hs_number_block(void);

/* Defined in memory.c and threads.c. */
void hs_after_call(void);
hs_address hs_after_allocation(void *, unsigned long);
void hs_run_destructors(void);
