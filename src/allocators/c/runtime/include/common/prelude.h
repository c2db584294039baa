/* This comes before each of the allocator's files. */
#pragma clang system_header

#ifdef __cplusplus
extern "C" {
#endif
unsigned long hs_memory_size(void);
unsigned long hs_memory_grow(unsigned long);
void *hs_thread_pointer(void);
#ifdef __cplusplus
}
#endif

/* The real memory has a fixed size. An allocator for WebAssembly sees one that ends at the break. */
#define __builtin_wasm_memory_size(memory) hs_memory_size()
#define __builtin_wasm_memory_grow(memory, pages) hs_memory_grow(pages)
#define __heap_end (*hs_heap_end)

/* The compiler refuses these for WebAssembly, or crashes on them. */
#define __builtin_thread_pointer() hs_thread_pointer()
#define __builtin_return_address(level) ((void *)0)
#define __builtin_ia32_pause() ((void)0)
#define __regparm__(count)
#define tls_model(model)
#define __tls_model__(model)

/* The x86 instructions that spin locks use. */
__asm__(".macro pause\n.endm\n.macro mfence\natomic.fence\n.endm");
