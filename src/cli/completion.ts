import { basename } from 'node:path';
import yargs, { type Argv } from 'yargs';
import { type Command, Exit, flagsOf, MAIN_COMMAND, subcommandsOf } from '../commands/common/command.js';
import { InputError } from '../util/input-error.js';

const USAGE = `Usage: $0 completion [bash|zsh]

Prints a script that completes commands, flags and files. With no shell named,
it is for the one in SHELL.`;

const EXAMPLES = `Examples:
  eval "$(stress completion bash)"    in ~/.bashrc
  eval "$(stress completion zsh)"     in ~/.zshrc, after compinit`;

/** One arm of a shell's `case` for each command, which sets `names` and `flags`. Subcommands come first. */
function arms(path: string, define: (parser: Argv) => unknown, commands: readonly string[] = []): string[] {
  const parser = yargs([]);
  define(parser);
  const nested = Object.entries(subcommandsOf(parser));
  const flags = flagsOf(parser).flatMap((flag) => {
    if (flag.length === 1) return `-${flag}`;
    return flag === 'thread-cache' ? [`--${flag}`, `--no-${flag}`] : `--${flag}`;
  });
  const names = [...commands, ...nested.map(([name]) => name)];
  return [
    ...nested.flatMap(([name, { builder }]) => arms(`${path}${name} `, builder)),
    `    '${path}'*) at='${path}' names='${names.join(' ')}' flags='${flags.join(' ')}' ;;`,
  ];
}

function cases(commands: readonly Command[]): string {
  const named = commands.filter(({ name }) => name !== MAIN_COMMAND);
  const names = named.map(({ name }) => name);
  return [
    ...named.flatMap(({ name, define }) => arms(`${name} `, define)),
    ...commands.flatMap(({ name, define }) => (name === MAIN_COMMAND ? arms('', define, names) : [])),
  ].join('\n');
}

const bash = (arms: string): string => `_heapstress() {
  local word=\${COMP_WORDS[COMP_CWORD]} before= at names flags i
  for ((i = 1; i < COMP_CWORD; i++)); do before+="\${COMP_WORDS[i]} "; done
  case $before in
${arms}
  esac
  COMPREPLY=()
  if [[ $word == -* ]]; then
    COMPREPLY=($(compgen -W "$flags" -- "$word"))
  elif [[ $before == "$at" ]]; then
    COMPREPLY=($(compgen -W "$names" -- "$word"))
    # With no match, bash completes files by itself.
    if ((\${#COMPREPLY[@]})); then
      while IFS= read -r i; do COMPREPLY+=("$i"); done < <(compgen -f -- "$word")
    fi
  fi
}
complete -o default -o filenames -F _heapstress stress heapstress
`;

const zsh = (arms: string): string => `_heapstress() {
  local before= at names flags i
  for ((i = 2; i < CURRENT; i++)); do before+="\${words[i]} "; done
  case $before in
${arms}
  esac
  if compset -P '--*='; then
    _files
  elif [[ $PREFIX == -* ]]; then
    compadd -- \${=flags}
  else
    [[ $before == "$at" ]] && compadd -- \${=names}
    _files
  fi
}
compdef _heapstress stress heapstress
`;

const SCRIPTS = new Map(Object.entries({ bash, zsh }));

export function completionCommand(loadAll: () => Promise<Command[]>): Command {
  return {
    name: 'completion',
    description: 'Print a completion script for bash or zsh',
    define: (parser) => parser.usage(USAGE).epilogue(EXAMPLES),
    async run(operands: readonly string[]): Promise<number> {
      const shell = operands.join(' ') || basename(process.env.SHELL ?? '', '.exe');
      const script = SCRIPTS.get(shell);
      if (!script) throw new InputError(`name a shell, bash or zsh${shell && `, not "${shell}"`}`);
      process.stdout.write(script(cases(await loadAll())));
      return Exit.passed;
    },
  };
}
