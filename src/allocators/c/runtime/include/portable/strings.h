#pragma once
#include <stddef.h>

void bzero(void *, size_t);
int ffs(int);
