import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { nameLike } from '../../../dist/allocators/c/build/entries.js';
import { readHandout } from '../../../dist/allocators/c/build/handout.js';
import { shellWords } from '../../../dist/allocators/c/build/makefile.js';
import { file, folder } from '../../support/cli.js';

let handouts = 0;

function handoutWith(files) {
  const name = `handout${++handouts}`;
  mkdirSync(join(folder, name));
  for (const [path, text] of Object.entries(files)) file(join(name, path), text);
  return readHandout(join(folder, name, 'mm.c'));
}

const RULE = 'mdriver: $(OBJS)\n\t$(CC) $(CFLAGS) -o mdriver $(OBJS)\n';
const OBJECTS = 'OBJS = mdriver.o mm.o memlib.o\n';

test.each([
  ['CFLAGS = -Wall -m32', 32, []],
  ['CC = gcc -m32', 32, []],
  ['CC = gcc\rCFLAGS = -DA \\\r\n -m32', 32, ['-DA']],
  ['CFLAGS = -O2 # -m32', 64, []],
  ['CFLAGS = -m32\nCFLAGS = -D A=1 \\\n  -DB\nCFLAGS += -UC', 64, ['-DA=1', '-DB', '-UC']],
  ['FAST = -DNDEBUG\n%.o: %.c\n\t$(CC) $(FAST) -c $<', 64, ['-DNDEBUG']],
  ['debug: CFLAGS += -DDEBUG\nall: CFLAGS += -DFAST', 64, ['-DFAST']],
  ['ifdef DEBUG\nCFLAGS = -DSLOW\nelse\nCFLAGS = -DNDEBUG\nendif', 64, ['-DNDEBUG']],
  ['BITS ?= 32\nifeq ($(BITS),32)\n\tCFLAGS += -m32\nendif', 32, []],
  ['CFLAGS = $(CFLAGS) $(CFLAGS) $(shell echo -m32)', 64, []],
])('the Makefile %j', (text, pointerBits, cflags) => {
  expect(handoutWith({ Makefile: `${OBJECTS}${text}\n${RULE}` })).toMatchObject({ pointerBits, cflags });
});

test('a Makefile for something else is no evidence', () => {
  expect(handoutWith({ Makefile: 'paper.pdf: paper.tex\n\tlatex paper' }).pointerBits).toBeUndefined();
});

test("the helpers are the driver's other files", () => {
  const { helpers } = handoutWith({ Makefile: `${OBJECTS}OBJS += list.o\n${RULE}` });
  expect(helpers).toEqual([expect.stringMatching(/list\.c$/)]);
});

test('the alignment and the heap limit come from config.h', () => {
  const config = '/* #define ALIGNMENT 8 */\n#define ALIGNMENT 16\n#define MAX_HEAP (20*(1<<20)) /* 20 MB */';
  expect(handoutWith({ 'config.h': config })).toMatchObject({
    alignment: { value: 16 },
    maxHeap: { value: 20 << 20 },
  });
});

test('flags are split as a shell splits them', () => {
  expect(shellWords(String.raw`-DA="x y" -I'my dir' -DB=\"z\"`)).toEqual(['-DA=x y', '-Imy dir', '-DB="z"']);
});

test.each([
  ['dlmalloc', 'dlfree'],
  ['ts_malloc_lock', 'ts_free_lock'],
  ['emmalloc_malloc', 'emmalloc_free'],
  ['o1heapAllocate', 'o1heapFree'],
])('the free that goes with %s is %s', (malloc, free) => {
  expect(nameLike(malloc, 'free')).toBe(free);
});
