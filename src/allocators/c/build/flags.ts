// The compiler's flags, but for the headers.
import { join } from 'node:path';
import { COMMON } from './headers.js';
import type { Language } from './language.js';
import type { BuildSettings } from './settings.js';

const TARGET_FLAGS = {
  // With intptr_t as int, our declaration of mem_sbrk agrees with that of every handout.
  32: ['--target=wasm32', '-U__INTPTR_TYPE__', '-D__INTPTR_TYPE__=int'],
  // As on 64-bit Linux, uint64_t is the same type as size_t.
  64: [
    '--target=wasm64',
    ...['-U__INT64_TYPE__', '-D__INT64_TYPE__=long', '-U__UINT64_TYPE__', '-D__UINT64_TYPE__=unsigned long'],
  ],
};

const COMMON_FLAGS = [
  ...['-matomics', '-mbulk-memory', '-mmutable-globals', '-ftls-model=local-exec', '-O2', '-nostdlibinc'],
  // The optimizer must not exploit type punning, overflows, null accesses or endless loops.
  ...['-fno-strict-aliasing', '-fno-strict-overflow', '-fno-delete-null-pointer-checks', '-fno-finite-loops'],
  // Turning warnings off also allows old-style code that newer compilers reject by default.
  ...['-Wno-everything', '-fno-color-diagnostics'],
];

const LANGUAGE_FLAGS = {
  c: ['-std=gnu17'],
  'c++': ['-std=gnu++17', '-fwasm-exceptions', '-fsized-deallocation'],
};

/** Otherwise the compiler may turn the allocator's calloc into a call of itself. */
export const NO_BUILTIN_FLAGS = ['malloc', 'calloc', 'realloc', 'free', 'aligned_alloc', 'memalign'].map(
  (name) => `-fno-builtin-${name}`,
);

const ALLOCATOR_FLAGS = [
  ...['-include', join(COMMON, 'prelude.h')],
  ...['-DDRIVER', '-g', '-gdwarf-4', '-fdebug-compilation-dir=.', '-idirafter', '.'],
  ...NO_BUILTIN_FLAGS,
];

/** See runtime/instrument.c. Without inlining, a stack trace also shows the line that called a small helper. */
const INSTRUMENT_FLAGS = [
  ...['-Xclang', '-fsanitize=thread', '-fno-inline'],
  // This makes libstdc++'s atomics real calls too.
  '-D__always_inline__=__unused__',
  ...['instrument-func-entry-exit=0', 'distinguish-volatile', 'instrument-read-before-write'].flatMap(
    (flag) => ['-mllvm', `-tsan-${flag}`],
  ),
];

/** See runtime/count.c. Without optimization, the counts follow the source, and no function is inlined. */
const COUNT_FLAGS = [
  '-O0',
  ...['type=3', 'trace-pc-guard', 'no-prune', 'trace-loads', 'trace-stores'].flatMap((flag) => [
    '-Xclang',
    `-fsanitize-coverage-${flag}`,
  ]),
];

/** Flags of a native build that mean nothing here, or would break this one. */
const NATIVE_ONLY =
  /^-(m(arch|tune|cpu)=|m(cx16|sse|avx|bmi|popcnt|lzcnt)|f(pic|pie|lto|stack-protector)|shared$|[lL].)/i;

export function baseFlags({ pointerBits }: BuildSettings, language: Language): string[] {
  return [...TARGET_FLAGS[pointerBits], ...COMMON_FLAGS, ...LANGUAGE_FLAGS[language]];
}

export function isForOtherLanguage(flag: string, language: Language): boolean {
  return flag.startsWith('-std=') && flag.includes('++') !== (language === 'c++');
}

/** The flags that the user's own code gets in addition. */
export function allocatorFlags(
  { alignment, cflags, instrumented, counted }: BuildSettings,
  language: Language,
): string[] {
  return [
    ...ALLOCATOR_FLAGS,
    `-DHS_ALIGNMENT=${alignment}`,
    ...cflags.filter((flag) => !NATIVE_ONLY.test(flag) && !isForOtherLanguage(flag, language)),
    ...(instrumented ? INSTRUMENT_FLAGS : []),
    ...(counted ? COUNT_FLAGS : []),
  ];
}
