#pragma once
#define ENOMEM 12
#define EFAULT 14
#define EINVAL 22
#define EDOM 33
#define ERANGE 34
#define EOVERFLOW 75

extern int errno;
