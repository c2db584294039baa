/* A small malloc-lab solution. It uses boundary tags, one list of free blocks, and first fit. */
#include <assert.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

/*
 * A block is laid out as: header | payload | footer. The header and the footer hold the same tag:
 * the block's size, with the USED bit set while it is allocated. Sizes are multiples of GRAIN.
 */
typedef uint32_t tag_t;
enum { USED = 1, TAGS = 2 * sizeof(tag_t), GRAIN = 16, SMALLEST = 32 };

/* A pointer to a block points at its payload. The payload of a free block holds these two links. */
typedef struct block {
  struct block *next, *previous;
} block_t;

/* The head of the free list. The list is circular (a ring), so no link is ever NULL. */
static block_t ring;

static tag_t *header(block_t *block) { return (tag_t *)block - 1; }
static size_t size_of(block_t *block) { return *header(block) & ~USED; }
static bool is_used(block_t *block) { return *header(block) & USED; }
static block_t *after(block_t *block) { return (block_t *)((char *)block + size_of(block)); }
static tag_t footer_before(block_t *block) { return header(block)[-1]; }

static void set_tags(block_t *block, size_t size, tag_t used) {
  *header(block) = size | used;
  header(after(block))[-1] = size | used;
}

static void take_off_ring(block_t *block) {
  block->previous->next = block->next;
  block->next->previous = block->previous;
}

/* Frees `size` bytes at `block`: merges them with any free neighbour, and adds the result to the list. */
static block_t *release(block_t *block, size_t size) {
  block_t *next = (block_t *)((char *)block + size);
  tag_t before = footer_before(block);
  if (!is_used(next)) {
    take_off_ring(next);
    size += size_of(next);
  }
  if (!(before & USED)) {
    block = (block_t *)((char *)block - before);
    take_off_ring(block);
    size += before;
  }
  set_tags(block, size, 0);
  *block = (block_t){ring.next, &ring};
  ring.next = block->next->previous = block;
  return block;
}

/* Extends the heap by one free block. Its header replaces the old end mark, and a new end mark follows it. */
static block_t *grow(size_t size) {
  block_t *block = mem_sbrk(size);
  if (block == (void *)-1) return NULL;
  *header((block_t *)((char *)block + size)) = USED;
  return release(block, size);
}

/*
 * An empty heap is padding, a start mark and an end mark (the textbook's prologue and epilogue).
 * Both marks are tagged USED, so `release` never merges beyond the ends of the heap.
 */
int mm_init(void) {
  tag_t *start = mem_sbrk(GRAIN);
  if (start == (void *)-1) return -1;
  start[2] = start[3] = USED;
  ring.next = ring.previous = &ring;
  return 0;
}

void *mm_malloc(size_t request) {
  if (request == 0 || request > INT32_MAX - SMALLEST) return NULL;
  size_t size = (request + TAGS + GRAIN - 1) / GRAIN * GRAIN;
  if (size < SMALLEST) size = SMALLEST;
  block_t *block = ring.next;
  while (block != &ring && size_of(block) < size) block = block->next;
  if (block == &ring && !(block = grow(size))) return NULL;
  take_off_ring(block);
  size_t spare = size_of(block) - size;
  set_tags(block, spare < SMALLEST ? size + spare : size, USED);
  if (spare >= SMALLEST) release(after(block), spare);
  return block;
}

void mm_free(void *block) {
  if (!block) return;
  assert(is_used(block));
  release(block, size_of(block));
}

void *mm_realloc(void *block, size_t request) {
  size_t room = block ? size_of(block) - TAGS : 0;
  if (request > 0 && request <= room) return block;
  void *moved = mm_malloc(request);
  if (request > 0 && !moved) return NULL;
  if (block && moved) memcpy(moved, block, room);
  mm_free(block);
  return moved;
}

/* Checks that each header equals its footer, and that the list has as many blocks as are free. */
bool mm_checkheap(int line) {
  long unlisted = 0;
  for (block_t *block = (block_t *)((char *)mem_heap_lo() + GRAIN); size_of(block); block = after(block)) {
    if (*header(block) != footer_before(after(block))) {
      printf("the tags of %p disagree\n", (void *)block);
      return false;
    }
    unlisted += !is_used(block);
  }
  for (block_t *block = ring.next; block != &ring && unlisted >= 0; block = block->next) unlisted--;
  if (unlisted) printf("the ring and the heap disagree on the number of free blocks\n");
  return unlisted == 0;
}
