#pragma once
#include <assert.h>

#ifdef DEBUG
#define HS_CONTRACT(condition) assert(condition)
#else
#define HS_CONTRACT(condition) ((void)0)
#endif

#ifndef ASSERT
#define ASSERT(condition) HS_CONTRACT(condition)
#endif

#ifndef REQUIRES
#define REQUIRES(condition) HS_CONTRACT(condition)
#endif

#ifndef ENSURES
#define ENSURES(condition) HS_CONTRACT(condition)
#endif
