import { spawnSync } from 'node:child_process';
import { InputError } from '../../util/input-error.js';

const INSTALL =
  'install clang and lld (Debian, Ubuntu: apt install clang lld; Fedora: dnf install clang lld; ' +
  'macOS: brew install llvm lld; Windows: winget install LLVM.LLVM) and put them on PATH';
const TIME_LIMIT_MS = 120_000;
const MOST_OUTPUT_BYTES = 64 * 1024 * 1024;

/** The environment variable that gives each tool's path, if it is not on PATH under its usual name. */
const VARIABLES = { clang: 'HEAPSTRESS_CLANG', 'wasm-ld': 'HEAPSTRESS_WASM_LD' };

/** A tool ran, and refused its input. The message is all that it printed. */
export class BuildError extends Error {}

/** Runs a tool, with no shell, and returns what it printed. */
export function runTool(
  tool: keyof typeof VARIABLES,
  args: readonly string[],
  cwd: string,
): { stdout: string; stderr: string } {
  const command = process.env[VARIABLES[tool]] || tool;
  const limits = { timeout: TIME_LIMIT_MS, maxBuffer: MOST_OUTPUT_BYTES };
  const { error, status, signal, stdout, stderr } = spawnSync(command, args, {
    cwd,
    encoding: 'utf8',
    ...limits,
  });
  const remedy = `${INSTALL}, or set ${VARIABLES[tool]} to the path of ${tool}`;
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'ENOENT') {
    throw new InputError(`a C allocator needs ${command}, which was not found: ${remedy}`);
  }
  if (error || signal) throw new InputError(`${command} did not finish: ${error?.message ?? signal}`);
  if (status === 0) return { stdout, stderr };
  if (/No available targets|unknown target triple/.test(stderr)) {
    throw new InputError(`this ${command} cannot compile to wasm32: ${remedy}`);
  }
  throw new BuildError(stderr.trimEnd() || `${command} ended with exit code ${status}`);
}
