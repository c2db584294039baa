#pragma once
#include <stddef.h>
#include <sys/types.h>

#define STDOUT_FILENO 1
#define STDERR_FILENO 2
#define _SC_PAGESIZE 30
#define _SC_PAGE_SIZE _SC_PAGESIZE
#define _SC_NPROCESSORS_ONLN 84
#define _SC_NPROCESSORS_CONF 83
#define R_OK 4

void *sbrk(intptr_t);
int getpid(void);
int access(const char *, int);
ssize_t read(int, void *, size_t);
int close(int);
int usleep(unsigned);
int getpagesize(void);
long sysconf(int);
ssize_t write(int, const void *, size_t);
unsigned sleep(unsigned);
_Noreturn void _exit(int);
