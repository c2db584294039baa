/* With -fsanitize-coverage, the compiler calls a hook at the start of every basic block, and for every load and
   store. Each call counts as one unit of work for the current block. Only one thread runs such a build. */
#ifdef HS_COUNTED

#define MAX_BLOCKS 65536
/* Stack frames are multiples of 16 bytes, and the stack has 1 MiB. */
#define FRAMES 65536

static double block_work[MAX_BLOCKS], block_runs[MAX_BLOCKS];
/* The current block of the function at each depth of the stack. After a call returns, the caller's is still there. */
static unsigned short current_blocks[FRAMES];
#define CURRENT_BLOCK current_blocks[(size_t)__builtin_frame_address(0) / 16 % FRAMES]

void __sanitizer_cov_trace_pc_guard_init(uint32_t *first, uint32_t *end) {}

void __sanitizer_cov_trace_pc_guard(uint32_t *number) {
  if (!*number) *number = hs_number_block();
  CURRENT_BLOCK = *number;
  block_runs[CURRENT_BLOCK]++;
  block_work[CURRENT_BLOCK]++;
}

#define ACCESS_HOOKS(bytes)                                                   \
  void __sanitizer_cov_load##bytes(void *at) { block_work[CURRENT_BLOCK]++; } \
  void __sanitizer_cov_store##bytes(void *at) { block_work[CURRENT_BLOCK]++; }

ACCESS_HOOKS(1)
ACCESS_HOOKS(2)
ACCESS_HOOKS(4)
ACCESS_HOOKS(8)
ACCESS_HOOKS(16)

HS_EXPORT(hs_block_work) double hs_block_work(unsigned number) { return block_work[number % MAX_BLOCKS]; }
HS_EXPORT(hs_block_runs) double hs_block_runs(unsigned number) { return block_runs[number % MAX_BLOCKS]; }

#endif
