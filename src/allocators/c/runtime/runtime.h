/* What the runtime's own files share. Every name begins with hs_, to stay clear of the allocator's. */
#pragma once
#define HS_WEAK __attribute__((weak))
#define HS_EXPORT(hs_name) __attribute__((export_name(#hs_name)))

/* The host's, in host.ts. */
void hs_write(const void *, unsigned long);
int hs_print(const char *, __builtin_va_list);
int hs_format(char *, unsigned long, const char *, __builtin_va_list);
_Noreturn void hs_exit(int);
_Noreturn void hs_abort(void);
_Noreturn void hs_null_written(unsigned long);
_Noreturn void hs_outside_heap(void *, unsigned long, char *, char *);

/* memlib.c's. */
void hs_after_call(void);
void *hs_after_allocation(void *, unsigned long);
