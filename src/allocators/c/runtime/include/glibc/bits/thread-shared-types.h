/* glibc chooses its 64-bit types by this macro. The allocator must not see it, or it would use x86 assembly. */
#if defined __wasm64__ && !defined __x86_64__
#define __x86_64__
#include_next <bits/thread-shared-types.h>
#undef __x86_64__
#else
#include_next <bits/thread-shared-types.h>
#endif
