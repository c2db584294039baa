// Finds out how a malloc lab's handout builds the allocator, from the files beside it.
import { basename, dirname, extname, join, resolve } from 'node:path';
import { readTextIfAny } from '../../../util/text-file.js';
import { withoutComments } from './definitions.js';
import { Makefile, shellWords } from './makefile.js';

export interface Handout {
  /** Undefined if there is no Makefile for the driver or for this file. */
  readonly pointerBits?: 32 | 64;
  /** The -D, -U and -I flags. */
  readonly cflags: readonly string[];
  /** The Makefile's -O flag. Only a native build follows it. */
  readonly optimization?: string;
  /** The Makefile calls clang, which accepts some code that gcc does not. */
  readonly usesClang?: boolean;
  /** The other C files of the driver. One is compiled only if the allocator needs something from it. */
  readonly helpers: readonly string[];
  readonly alignment?: { readonly value: 4 | 8 | 16; readonly file: string };
  /** The most that the driver's mem_sbrk gives out. */
  readonly maxHeap?: { readonly value: number };
  /** Where the driver maps its heap, if that is a fixed place above 4 GiB. */
  readonly heapPointer?: number;
}

const MAKEFILES = ['GNUmakefile', 'makefile', 'Makefile'];
/** The headers that the driver takes its settings from. */
const HEADERS = ['config.h', 'memlib.h'];
/** The tester takes the place of these. */
const DRIVER_FILES = /^(mdriver|memlib)/;
/** The words of a compiler's command that set the width of a pointer. */
const WIDTH = /^(-m(32|64)|(--target=)?wasm(32|64)(-.*)?|emcc)$/;
const USUAL_HEAP_POINTER = 0x8_0000_0000;

const stemOf = (path: string): string => basename(path, extname(path));

/** Joins `-D X` into `-DX`, and makes the folders of -I absolute, because the compiler runs in another folder. */
export function normalizeFlags(words: readonly string[], folder: string): string[] {
  const isBare = (word = ''): boolean => /^-([DUI]|isystem|idirafter|iquote|include)$/.test(word);
  return words
    .flatMap((word, at) => (isBare(words[at - 1]) ? [] : isBare(word) ? word + (words[at + 1] ?? '') : word))
    .map((word) => mapFlagPath(word, (path) => resolve(folder, path)));
}

/** Changes the path in a flag such as -Iinclude. Any other flag stays as it is. */
export function mapFlagPath(flag: string, change: (path: string) => string): string {
  return flag.replace(
    /^(-(?:I|isystem|idirafter|iquote|include))(.+)/,
    (_, name, path) => name + change(path),
  );
}

function readMakefile(
  path: string,
): Pick<Handout, 'pointerBits' | 'cflags' | 'optimization' | 'usesClang' | 'helpers'> {
  const folder = dirname(path);
  const makefile = new Makefile(
    MAKEFILES.map((name) => readTextIfAny(join(folder, name))).find(Boolean) ?? '',
  );
  const links = makefile.rules.filter(
    ({ targets, prerequisites }) => prerequisites.length > 0 && !/\.o$/.test(targets[0]),
  );
  const driver =
    links.find(({ targets }) => /^mdriver/.test(targets[0]) && targets.length === 1) ??
    links.find(({ prerequisites }) => prerequisites.some((file) => stemOf(file) === stemOf(path)));
  const applying = ['all', '%.o', '.c.o', `${stemOf(path)}.o`, ...(driver?.targets ?? [])];
  const rules = makefile.rules.filter(({ targets }) => targets.some((target) => applying.includes(target)));
  if (!driver) return { cflags: [], helpers: [] };
  const commands = ['$(CC) $(CPPFLAGS) $(CFLAGS) $(CXXFLAGS)', ...rules.flatMap(({ recipe }) => recipe)];
  const words = normalizeFlags(shellWords(makefile.expand(commands.join(' '))), folder);
  const compiling = makefile.rules.filter(({ prerequisites }) => prerequisites.includes(basename(path)));
  const stems = rules
    .flatMap(({ prerequisites }) => prerequisites.filter((file) => /\.[oc]$/.test(file)).map(stemOf))
    .filter((stem) => stem !== stemOf(path) && stem !== 'mm' && !DRIVER_FILES.test(stem));
  return {
    // Without -m32, a compiler on today's machines builds for 64 bits.
    pointerBits: /32|emcc/.test(words.findLast((word) => WIDTH.test(word)) ?? '') ? 32 : 64,
    cflags: [...new Set(words.filter((word) => /^-[DUI]./.test(word) && word !== `-I${folder}`))],
    optimization: words.findLast((word) => /^-O(\d?|[gsz]|fast)$/.test(word)) ?? '-O0',
    usesClang:
      /\bclang\b/.test(makefile.expand(compiling.flatMap(({ recipe }) => recipe).join(' '))) ||
      words.includes('clang'),
    helpers: [...new Set(stems)].map((stem) => join(folder, `${stem}.c`)),
  };
}

/** The value of a product of numbers and shifts, such as `(20*(1<<20))`. NaN for any other expression. */
function productOf(expression: string): number {
  const factors = expression.replace(/[\s()]|(?<=\d)[ul]+/gi, '').split('*');
  return factors.reduce((product, factor) => {
    const [, number, shift = 0] = /^(\d+|0x[\da-f]+)(?:<<(\d+))?$/i.exec(factor) ?? [];
    return product * Number(number) * 2 ** Number(shift);
  }, 1);
}

/** A macro that is defined in two ways, under #if, is left out. */
function readSetting(folder: string, name: string): { value: number; file: string } | undefined {
  for (const file of HEADERS) {
    const text = withoutComments(readTextIfAny(join(folder, file)) ?? '');
    const definitions = text.matchAll(
      new RegExp(`^[ \\t]*#[ \\t]*define[ \\t]+(?:${name})[ \\t]+(.+)`, 'gm'),
    );
    const values = new Set([...definitions].map(([, expression]) => productOf(expression)));
    if (values.size === 1) return { value: [...values][0], file };
  }
  return undefined;
}

/** Without the driver's files, the place is that of the 64-bit handouts of CMU and PKU. */
function readHeapPointer(folder: string): number | undefined {
  const [memlib, config = ''] = ['memlib.c', 'config.h'].map((file) => readTextIfAny(join(folder, file)));
  if (memlib === undefined) return USUAL_HEAP_POINTER;
  const place = /\(\s*void\s*\*\s*\)\s*(0x[1-9a-f][\da-f]{0,3}0{8})(?![\da-f])/i.exec(
    withoutComments(memlib + config),
  );
  return place ? Number(place[1]) : undefined;
}

export function readHandout(path: string): Handout {
  const alignment = readSetting(dirname(path), 'ALIGNMENT');
  const maxHeap = readSetting(dirname(path), 'MAX_HEAP|MAX_DENSE_HEAP');
  return {
    ...readMakefile(path),
    alignment:
      alignment && [4, 8, 16].includes(alignment.value) ? (alignment as Handout['alignment']) : undefined,
    heapPointer: readHeapPointer(dirname(path)),
    maxHeap: maxHeap && maxHeap.value >= 2 ** 14 && maxHeap.value <= 2 ** 32 ? maxHeap : undefined,
  };
}
