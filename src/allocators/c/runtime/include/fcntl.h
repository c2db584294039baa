#pragma once
/* There are no files: open always fails. */
#include <sys/types.h>

#define O_RDONLY 0
#define O_CLOEXEC 0x80000

int open(const char *, int, ...);
