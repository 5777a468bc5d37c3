# Completion of bolza and bolza-server for bash, and for zsh after compinit:
#   source <(bolza completion)
# It reads the commands and options from --help, so it fits whichever version is installed.

_bolza_words() {
  local program=$1 command=$2 previous=$3 current=$4
  case $previous in
    --method) echo auto ipm sqp scgra pdp centers feasible-directions ;;
    --scheme) echo radau gauss ;;
    --state) echo queued running done ;;
    --log-level) echo debug info warning error ;;
    *)
      if [[ $current == -* ]]; then
        "$program" ${command:+"$command"} --help | grep -oE '^  -[^ ]+' | grep -oE -- '--[a-z-]+'
      elif [[ $program == *bolza-server ]]; then
        return
      elif [[ -z $command ]]; then
        "$program" --help | sed -n '/^Subcommands:/,/^$/s/^  \([a-z][a-z]*\) .*/\1/p'
      elif [[ $command == examples ]]; then
        "$program" examples | cut -d' ' -f1
      elif [[ $command =~ ^(watch|result|cancel|delete)$ && $previous != -* ]]; then
        "$program" list --limit 50 --retry 0 | grep -oE '^[0-9a-f]{20}'
      fi
      ;;
  esac
}

_bolza() {
  local program=${COMP_WORDS[0]} current=${COMP_WORDS[COMP_CWORD]} command= words
  [[ $program == *bolza-server ]] || ((COMP_CWORD < 2)) || command=${COMP_WORDS[1]}
  words=$(_bolza_words "$program" "$command" "${COMP_WORDS[COMP_CWORD - 1]}" "$current" 2>/dev/null)
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}

if [[ -n ${ZSH_VERSION:-} ]]; then
  autoload -U +X bashcompinit && bashcompinit
fi
# Where there is nothing to offer, the shell offers files.
complete -o default -F _bolza bolza bolza-server
