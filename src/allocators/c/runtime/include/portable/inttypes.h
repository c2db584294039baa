#pragma once
#include <stdint.h>

#define PRId8 "d"
#define PRIi8 "i"
#define PRIo8 "o"
#define PRIu8 "u"
#define PRIx8 "x"
#define PRIX8 "X"

#define PRId16 "d"
#define PRIi16 "i"
#define PRIo16 "o"
#define PRIu16 "u"
#define PRIx16 "x"
#define PRIX16 "X"

#define PRId32 "d"
#define PRIi32 "i"
#define PRIo32 "o"
#define PRIu32 "u"
#define PRIx32 "x"
#define PRIX32 "X"

#define PRId64 "lld"
#define PRIi64 "lli"
#define PRIo64 "llo"
#define PRIu64 "llu"
#define PRIx64 "llx"
#define PRIX64 "llX"

#define PRIdMAX "lld"
#define PRIiMAX "lli"
#define PRIoMAX "llo"
#define PRIuMAX "llu"
#define PRIxMAX "llx"
#define PRIXMAX "llX"

#if __SIZEOF_POINTER__ == 8
#define HS_PTR "l"
#else
#define HS_PTR ""
#endif
#define PRIdPTR HS_PTR "d"
#define PRIiPTR HS_PTR "i"
#define PRIoPTR HS_PTR "o"
#define PRIuPTR HS_PTR "u"
#define PRIxPTR HS_PTR "x"
#define PRIXPTR HS_PTR "X"
