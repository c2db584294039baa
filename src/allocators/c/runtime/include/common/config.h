#pragma once
#ifndef ALIGNMENT
#define ALIGNMENT HS_ALIGNMENT
#endif
/* For code that sizes a table by it. The real limit is --heap-size. */
#ifndef MAX_HEAP
#define MAX_HEAP (100 << 20)
#endif
