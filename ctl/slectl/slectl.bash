# Bash completion for slectl.

_slectl_pids() {
    "$1" stat 2>/dev/null | awk 'NR == 1 { next } NF == 0 { exit } $1 ~ /^[0-9]+$/ { print $1 }'
}

_slectl_locks() {
    "$1" stat "$2" 2>/dev/null | awk '$2 ~ /^0x[0-9a-f]+$/ { print $2 }'
}

_slectl() {
    local current=$2 previous=$3 words='' pid='' i
    local -a command=()
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        --pid) pid=${COMP_WORDS[++i]} ;;
        --socket | --interval | --count | --lock | --site | --program) ((++i)) ;;
        -*) ;;
        *) command+=("${COMP_WORDS[i]}") ;;
        esac
    done

    COMPREPLY=()
    case $previous,${command[*]},$current in
    --socket,* | --program,* | *,'policy check'*,[!-]* | *,'policy check'*,)
        compopt -o default 2>/dev/null
        return 0
        ;;
    --interval,* | --count,* | --site,*) ;;
    --pid,*) words=$(_slectl_pids "$1") ;;
    --lock,*) words=$(_slectl_locks "$1" "$pid") ;;
    *,,-*) words='--json --socket --help --version' ;;
    *,,*) words='stat blacklist off on policy cache metrics' ;;
    *,stat*,-*) words='--watch --interval --count --json --socket' ;;
    *,'blacklist add',* | *,'blacklist remove',*) words='--pid --lock --site --program --json --socket' ;;
    *,'blacklist list',*) words='--pid --json --socket' ;;
    *,-*) words='--json --socket' ;;
    *,stat,* | *,off,* | *,on,*) words=$(_slectl_pids "$1") ;;
    *,blacklist,*) words='add remove list' ;;
    *,policy,*) words='show check reload' ;;
    *,cache,*) words='list clear' ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -F _slectl slectl
