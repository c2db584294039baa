#pragma once
/* The only files are /dev/zero and /dev/urandom. */
#include <sys/types.h>

#define O_RDONLY 0
#define O_RDWR 2
#define O_CLOEXEC 0x80000

int open(const char *, int, ...);
