#pragma once
/* Of x86's intrinsics, only those that spin locks use. */
#define _mm_pause() ((void)0)
#define _mm_mfence() __atomic_thread_fence(__ATOMIC_SEQ_CST)
