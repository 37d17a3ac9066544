# bash completion for backlightctl. In zsh, run `autoload bashcompinit; bashcompinit` first.
_backlightctl() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local command='' named='' word words='' bus=()
    # Split at spaces only: bash's own words also break at the ':' and '=' of a bus address.
    local line=${COMP_LINE:0:COMP_POINT} before=''
    local -a typed
    read -ra typed <<<"${line% *}"
    for word in "${typed[@]:1}"; do
        case $before:$word in
        --bus:*) bus=(--bus "$word") ;;
        *:--bus=*) bus=("$word") ;;
        -d:*) named=yes ;;
        --fade:* | --dwell:* | --step:* | --count:* | --config:* | *:-*) ;;
        *) if [[ $command ]]; then named=yes; else command=$word; fi ;;
        esac
        before=$word
    done

    COMPREPLY=()
    case $previous:$command:$current in
    --bus:*) words='system session' ;;
    --fade:* | --dwell:*) words='250ms 500ms 1s' ;;
    --config:* | --step:* | --count:* | *:inhibit:*) return ;;
    *:set:-* | *:on:-* | *:off:-* | *:toggle:-*) words='--bus --json --fade' ;;
    *:sweep:-*) words='--bus --json --dwell --step' ;;
    *:blink:-*) words='--bus --json --count' ;;
    *:inject:-*) words='--bus --json --end' ;;
    *:clear:-*) words='--bus --json --power-cycled' ;;
    *:doctor:-*) words='--bus --json --config' ;;
    *:*:-*) words='--bus --json --help' ;;
    *::*)
        words='list get max set on off toggle wake inhibit auto status monitor levels sweep blink'
        words+=' clear refresh reload inject doctor completion'
        ;;
    *:list:* | *:reload:* | *:doctor:* | *:completion:*) ;;
    *)
        [[ $command == auto ]] && words='on off'
        [[ $command == inject ]] && words='thermal uvlo ovp short open'
        # Names are quoted and never expanded: they are the board file's text.
        [[ $named ]] || while IFS= read -r word; do
            [[ $word && $word == "$current"* ]] && COMPREPLY+=("$(printf %q "$word")")
        done < <("${COMP_WORDS[0]}" "${bus[@]}" list --names 2>/dev/null)
        ;;
    esac
    for word in $words; do
        [[ $word == "$current"* ]] && COMPREPLY+=("$word")
    done
    return 0
}
complete -o default -F _backlightctl backlightctl
