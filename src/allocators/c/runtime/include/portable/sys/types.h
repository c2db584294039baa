#pragma once
#include <stddef.h>

typedef long ssize_t;
typedef long off_t;
typedef int pid_t;
typedef char *caddr_t;
typedef unsigned char u_char, u_int8_t;
typedef unsigned short u_short, u_int16_t;
typedef unsigned int u_int, u_int32_t;
typedef unsigned long u_long;
typedef unsigned long long u_int64_t;
typedef __INT8_TYPE__ int8_t;
typedef __INT16_TYPE__ int16_t;
typedef __INT32_TYPE__ int32_t;
typedef __INT64_TYPE__ int64_t;
typedef __INTPTR_TYPE__ intptr_t;

/* glibc has these too, but a file that does not ask for glibc's extras may use the names itself. */
#ifndef HS_OWN_UINT
typedef unsigned int uint;
#endif
#ifndef HS_OWN_ULONG
typedef unsigned long ulong;
#endif
