# bash completion for backlightctl. In zsh, run `autoload bashcompinit; bashcompinit` first.
# The program works out the words from its own parser, so this script knows no command or option.
_backlightctl() {
    local word
    COMPREPLY=()
    # Words are quoted and never expanded: a backlight's name is the board file's text.
    while IFS= read -r word; do
        COMPREPLY+=("$(printf %q "$word")")
    done < <("${COMP_WORDS[0]/#\~/$HOME}" completion "--for=${COMP_LINE:0:COMP_POINT}" 2>/dev/null)
}
complete -o default -F _backlightctl backlightctl
