#pragma once
#include <stddef.h>
#include <sys/types.h>

#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
#define RAND_MAX 0x7fffffff

/* Declared but never defined: there is no heap but the one under test. */
void *malloc(size_t);
void *calloc(size_t, size_t);
void *realloc(void *, size_t);
void free(void *);

_Noreturn void exit(int);
_Noreturn void _Exit(int);
_Noreturn void abort(void);
int abs(int);
long labs(long);
long long llabs(long long);
int rand(void);
void srand(unsigned);
long strtol(const char *, char **, int);
int atexit(void (*)(void));
char *getenv(const char *);
