#pragma once
#include <stddef.h>
#include <sys/types.h>

#define STDOUT_FILENO 1
#define STDERR_FILENO 2
#define _SC_PAGESIZE 30
#define _SC_PAGE_SIZE _SC_PAGESIZE

int getpagesize(void);
long sysconf(int);
ssize_t write(int, const void *, size_t);
unsigned sleep(unsigned);
_Noreturn void _exit(int);
