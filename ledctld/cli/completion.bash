# bash completion for backlightctl. In zsh, run `autoload bashcompinit; bashcompinit` first.
# The program works out the words from its own parser, so this script knows no command or option.
_backlightctl() {
    # The words come quoted, and are never expanded: a backlight's name is the board file's text.
    local word
    COMPREPLY=()
    while IFS= read -r word || [[ $word ]]; do
        COMPREPLY+=("$word")
    done < <("${COMP_WORDS[0]/#\~/$HOME}" completion "--for=${COMP_LINE:0:COMP_POINT}" 2>/dev/null)
}
complete -o default -F _backlightctl backlightctl
