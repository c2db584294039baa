/* Declarations for the runtime's own files. Every name begins with hs_, to avoid the allocator's names. */
#pragma once
#define HS_WEAK __attribute__((weak))
#define HS_EXPORT(hs_name) __attribute__((export_name(#hs_name)))

/* Defined in host.ts. */
void hs_write(const void *, unsigned long);
int hs_print(const char *, __builtin_va_list);
int hs_format(char *, unsigned long, const char *, __builtin_va_list);
_Noreturn void hs_exit(int);
_Noreturn void hs_abort(void);
_Noreturn void hs_null_written(unsigned long);
_Noreturn void hs_outside_heap(void *, unsigned long, char *, char *);

/* Defined in memlib.c. */
void hs_after_call(void);
void *hs_after_allocation(void *, unsigned long);
