#pragma once
#include <stdint.h>
#include <unistd.h>

void *mem_sbrk(intptr_t increment);
void *mem_map(size_t size);
void mem_unmap(void *first, size_t size);
void mem_reset(void);
void *mem_heap_lo(void);
void *mem_heap_hi(void);
size_t mem_heapsize(void);
size_t mem_pagesize(void);
void mem_init(void);
void mem_deinit(void);
void mem_reset_brk(void);
void *mem_memcpy(void *to, const void *from, size_t length);
void *mem_memset(void *to, int byte, size_t length);
uint64_t mem_read(const void *from, size_t length);
void mem_write(void *to, uint64_t value, size_t length);
