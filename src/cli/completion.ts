import { basename } from 'node:path';
import { type Command, Exit, flagNames } from '../commands/common/command.js';
import { InputError } from '../util/input-error.js';

/**
 * The branches of a shell `case` statement, one for each command. `path` is the words after `stress` that
 * name the command. The shell takes the first branch that matches, so subcommands come before their parent.
 */
function caseBranches(path: string, command: Command): string[] {
  const { subcommands = [] } = command;
  const names = subcommands.map(({ name }) => name);
  const flags = flagNames(command).flatMap((flag) => {
    if (flag.length === 1) return `-${flag}`;
    return flag === 'thread-cache' ? [`--${flag}`, `--no-${flag}`] : `--${flag}`;
  });
  return [
    ...subcommands.flatMap((subcommand) => caseBranches(`${path}${subcommand.name} `, subcommand)),
    `    '${path}'*) at='${path}' names='${names.join(' ')}' flags='${flags.join(' ')}' ;;`,
  ];
}

const bash = (branches: string): string => `_heapstress() {
  local word=\${COMP_WORDS[COMP_CWORD]} before= at names flags i
  for ((i = 1; i < COMP_CWORD; i++)); do before+="\${COMP_WORDS[i]} "; done
  case $before in
${branches}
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

const zsh = (branches: string): string => `_heapstress() {
  local before= at names flags i
  for ((i = 2; i < CURRENT; i++)); do before+="\${words[i]} "; done
  case $before in
${branches}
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

export function completionCommand(loadRoot: () => Promise<Command>): Command {
  return {
    name: 'completion',
    summary: 'Print a completion script for bash or zsh',
    usage: '[bash|zsh]',
    description:
      'Prints a script that lets the Tab key complete commands, flags and files. If you name no shell, the SHELL environment variable decides.',
    flags: [],
    examples: [
      ['eval "$(heapstress completion bash)"', 'put this in ~/.bashrc'],
      ['eval "$(heapstress completion zsh)"', 'put this in ~/.zshrc, after compinit'],
    ],
    async run(operands: readonly string[]): Promise<number> {
      const shell = operands.join(' ') || basename(process.env.SHELL ?? '', '.exe');
      const script = SCRIPTS.get(shell);
      if (!script) throw new InputError(`name a shell, bash or zsh${shell && `, not "${shell}"`}`);
      process.stdout.write(script(caseBranches('', await loadRoot()).join('\n')));
      return Exit.passed;
    },
  };
}
