// Which headers a file is compiled with. The machine's own glibc and libstdc++ serve where it has them.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../../util/input-error.js';
import type { Language } from './language.js';
import { BuildError, type Toolchain } from './toolchain.js';

/** The package ships this folder as it is, so the build has nothing to copy. */
export const RUNTIME = fileURLToPath(new URL('../../../../src/allocators/c/runtime', import.meta.url));
export const [COMMON, GLIBC, PORTABLE] = ['common', 'glibc', 'portable'].map((name) =>
  join(RUNTIME, 'include', name),
);
/** In the line table, this stands for every folder of the system's headers. */
export const SYSTEM_FOLDER = '<system>';

const LINUX_FLAGS = [
  ...['-D__linux__', '-D__linux', '-D__gnu_linux__', '-D__unix__', '-D__unix'],
  // Otherwise glibc's headers would reach into tables that only the real library has.
  ...['-D__NO_INLINE__', '-D__NO_CTYPE'],
];

const isForCxx = (folder: string): boolean => /[/\\][cg]\+\+/.test(folder);

/** The folders that the compiler searches when it builds for this machine, but for its own. */
function nativeFolders(tools: Toolchain): string[] {
  try {
    const { stderr } = tools.run('clang', ['-E', '-v', '-nobuiltininc', '-xc++', '-'], RUNTIME);
    const list = /<\.\.\.> search starts here:(.*?)End of search list/s.exec(stderr)?.[1] ?? '';
    return (list.match(/\S.*/g) ?? []).map((folder) => resolve(folder));
  } catch (error) {
    // A compiler may be able to build for nothing but WebAssembly.
    if (error instanceof BuildError) return [];
    throw error;
  }
}

export class Headers {
  /** Empty unless this machine has glibc. */
  private readonly folders: readonly string[];

  constructor(tools: Toolchain) {
    const folders = nativeFolders(tools);
    this.folders = folders.some((folder) => existsSync(join(folder, 'gnu/libc-version.h'))) ? folders : [];
  }

  get hasGlibc(): boolean {
    return this.folders.length > 0;
  }

  /** The compiler's flags for the system's headers. Throws InputError if those for C++ are missing. */
  system(language: Language): string[] {
    const cxx = language === 'c++' ? this.folders.filter(isForCxx) : [];
    if (language === 'c++' && !cxx.some((folder) => existsSync(join(folder, 'bits/c++config.h')))) {
      throw new InputError(
        'an allocator in C++ needs the headers of glibc and libstdc++, which were not found: install them ' +
          '(Debian, Ubuntu: apt install g++; Fedora: dnf install gcc-c++). On macOS and Windows, use a Linux container or WSL',
      );
    }
    return [
      ...LINUX_FLAGS,
      ...[COMMON, ...cxx].flatMap((folder) => ['-isystem', folder]),
      // These come after the compiler's own headers, which include some of them in turn.
      ...[GLIBC, ...this.cFolders()].flatMap((folder) => ['-idirafter', folder]),
      ...this.folders.map((folder) => `-fdebug-prefix-map=${folder}=${SYSTEM_FOLDER}`),
    ];
  }

  /** Our own few headers of C. Their constants and layouts must be Linux's, because the runtime is built with them. */
  portable(): string[] {
    return ['-isystem', COMMON, '-isystem', PORTABLE];
  }

  /** The runtime takes only Linux's own headers from the machine. */
  runtime(): string[] {
    return [...this.portable(), ...this.cFolders().flatMap((folder) => ['-idirafter', folder])];
  }

  private cFolders(): string[] {
    return this.folders.filter((folder) => !isForCxx(folder));
  }
}
