# Bash completion for sketchctl. Commands and options come from its own help.
# shellcheck shell=bash

# Adds the lines of standard input that start with the word being completed.
_sketchctl_offer() {
    local candidate
    while IFS= read -r candidate; do
        [[ $candidate == "$current"* ]] && COMPREPLY+=("$candidate")
    done
}

_sketchctl_offer_words() {
    _sketchctl_offer < <(printf '%s\n' "$@")
}

_sketchctl_offer_files() {
    compopt -o filenames 2>/dev/null
    _sketchctl_offer < <(compgen -o plusdirs -f -X "!$1" -- "$current")
}

_sketchctl_offer_commands() {
    _sketchctl_offer < <("$program" help | sed -n '/^Commands:/,/^$/s/^  \([^ ]*\).*/\1/p')
}

_sketchctl_offer_sketches() {
    _sketchctl_offer < <("$program" "${reach[@]}" --timeout 1s list -- "$current" 2>/dev/null |
        sed -n '2,$s/^\([A-Za-z0-9_.-]*\) .*/\1/p')
}

# Prints a line for each option of the command: its name, and its placeholder if it takes a value.
_sketchctl_options() {
    "$program" help "${operands[@]:0:1}" 2>/dev/null |
        sed -n 's/^  \(-[a-z-]*\) \([^ ]*\).*/\1 \2/p'
}

_sketchctl_offer_value() {
    case $1 in
    --token-file | --tls-ca | --nats-*) _sketchctl_offer_files '*' ;;
    --format) _sketchctl_offer_words lines csv tsv json jsonl access logfmt w3c zeek log uniq-c words ;;
    --sort) _sketchctl_offer_words name memory reserved ;;
    --json) _sketchctl_offer_words v2 ;;
    --file-version) _sketchctl_offer_words 1 2 ;;
    --field) _sketchctl_offer_words m61 m89 ;;
    --transport) _sketchctl_offer_words binary lines udp ;;
    --header | --quotes) _sketchctl_offer_words yes no ;;
    --separator) _sketchctl_offer_words comma semicolon tab pipe ;;
    --time-format) _sketchctl_offer_words dmy mdy s ms us ns ;;
    --decimal) _sketchctl_offer_words point comma ;;
    esac
}

_sketchctl_offer_operand() {
    case ${operands[0]-}:${#operands[@]} in
    :0 | help:1) _sketchctl_offer_commands ;;
    info:1 | f2:1 | count:1 | top:1 | history:1 | compare:[12])
        _sketchctl_offer_sketches
        _sketchctl_offer_files '*.sketch'
        ;;
    list:1 | send:1 | reset:1 | delete:1 | watch:1 | export:1 | merge:1 | bench:1) _sketchctl_offer_sketches ;;
    build:1 | export:2 | merge:*) _sketchctl_offer_files '*.sketch' ;;
    send:* | build:* | bench:*) _sketchctl_offer_files '*' ;;
    esac
}

_sketchctl() {
    local program=${1/#\~/$HOME} current=$2 word awaiting=''
    local -a words operands=() reach=()
    COMPREPLY=()

    # COMP_WORDS cuts HOST:PORT and --option=value apart, so the line is split anew.
    local line=${COMP_LINE:0:COMP_POINT}
    read -ra words <<<"${line%"$current"}"
    for word in "${words[@]:1}"; do
        if [[ $awaiting ]]; then
            word=$awaiting=${word/#\~/$HOME}
            awaiting=''
        fi
        case $word in
        -*=) awaiting=${word%=} ;;
        --server=* | --token-file=* | --tls-ca=* | --tls) reach+=("$word") ;;
        -*=*) ;;
        -?*) _sketchctl_options | grep -q -- "^$word ." && awaiting=$word ;;
        *) operands+=("$word") ;;
        esac
    done

    if [[ $awaiting ]]; then
        _sketchctl_offer_value "$awaiting"
    elif [[ $current == -* ]]; then
        _sketchctl_offer < <(_sketchctl_options | cut -d ' ' -f 1)
    else
        _sketchctl_offer_operand
    fi
    return 0
}

complete -F _sketchctl sketchctl
