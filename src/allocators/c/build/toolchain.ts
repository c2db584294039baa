import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { basename, delimiter, resolve } from 'node:path';
import { InputError } from '../../../util/input-error.js';

const OLDEST_VERSION = 14;
const INSTALL =
  'install clang and lld (Debian, Ubuntu: apt install clang lld; Fedora: dnf install clang lld; ' +
  'macOS: brew install llvm lld; Windows: winget install LLVM.LLVM) and put them on PATH';
const TIME_LIMIT_MS = 120_000;
export const TOOL_LIMITS = { timeout: TIME_LIMIT_MS, maxBuffer: 64 * 1024 * 1024 };
export const TRY_NATIVE = "On Linux, --native builds it with this machine's own compiler and C library";

/** The environment variable that gives each tool's path, for one that is not on PATH. */
const VARIABLES = { clang: 'HEAPSTRESS_CLANG', 'wasm-ld': 'HEAPSTRESS_WASM_LD' };
type Tool = keyof typeof VARIABLES;

/** A tool ran, and refused its input. The message is all that it printed. */
export class BuildError extends Error {}

function remedyFor(tool: Tool): string {
  return `${INSTALL}, or set ${VARIABLES[tool]} to the path of ${tool}. ${TRY_NATIVE}`;
}

/** Names such as `clang-19` on PATH, the newest first. */
function versionedNames(tool: Tool): string[] {
  const names = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => {
    try {
      return readdirSync(folder).filter((name) => new RegExp(`^${tool}-\\d+(\\.exe)?$`).test(name));
    } catch {
      return [];
    }
  });
  return names.sort((a, b) => b.localeCompare(a, 'en', { numeric: true }));
}

/** The major version; Infinity if the tool does not tell, and undefined if it cannot be run. */
function versionOf(command: string): number | undefined {
  const { error, stdout } = spawnSync(command, ['--version'], { encoding: 'utf8', timeout: TIME_LIMIT_MS });
  return error ? undefined : Number(/(?:version|LLD) (\d+)/.exec(stdout)?.[1] ?? Infinity);
}

/** The first candidate that is new enough. */
function findTool(tool: Tool, preferred: readonly string[] = []): { command: string; version: number } {
  const chosen = process.env[VARIABLES[tool]];
  // The tools run in other folders, so a relative path must be resolved here.
  const candidates = chosen
    ? [basename(chosen) === chosen ? chosen : resolve(chosen)]
    : [...preferred, tool, ...versionedNames(tool)];
  let problem: string | undefined;
  for (const command of candidates) {
    const version = versionOf(command);
    if (version === undefined) continue;
    if (version >= OLDEST_VERSION) return { command, version };
    problem ??= `${tool} ${OLDEST_VERSION} or later, but ${command} is version ${version}, which is too old`;
  }
  throw new InputError(
    `a C allocator needs ${problem ?? `${chosen || tool}, which was not found`}: ${remedyFor(tool)}`,
  );
}

/** A compiler, and the linker that goes with it. Making one throws InputError if either is missing or too old. */
export class Toolchain {
  /** The compiler's major version. */
  readonly version: number;
  readonly linkerVersion: number;
  private readonly commands: Readonly<Record<Tool, string>>;

  constructor() {
    const { command, version } = findTool('clang');
    this.version = version;
    const beside = command.replace(/clang(?=[^/\\]*$)/, 'wasm-ld');
    const matching = [`wasm-ld-${version}`, ...(beside === command ? [] : [beside])];
    const linker = findTool('wasm-ld', matching);
    this.linkerVersion = linker.version;
    this.commands = { clang: command, 'wasm-ld': linker.command };
  }

  /** Runs a tool, with no shell, and returns what it printed. */
  run(tool: Tool, args: readonly string[], cwd: string): { stdout: string; stderr: string } {
    const command = this.commands[tool];
    const { error, status, signal, stdout, stderr } = spawnSync(command, args, {
      cwd,
      input: '',
      encoding: 'utf8',
      ...TOOL_LIMITS,
    });
    if (error || signal) throw new InputError(`${command} did not finish: ${error?.message ?? signal}`);
    if (status === 0) return { stdout, stderr };
    if (/No available targets|unknown target triple/.test(stderr)) {
      throw new InputError(`this ${command} cannot compile to WebAssembly: ${remedyFor(tool)}`);
    }
    throw new BuildError(stderr.trimEnd() || `${command} ended with exit code ${status}`);
  }
}
