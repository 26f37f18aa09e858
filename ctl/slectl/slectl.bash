# Bash completion for slectl.

_slectl_pids() {
    "$1" stat 2>/dev/null | awk 'NR == 1 { next } NF == 0 { exit } $1 ~ /^[0-9]+$/ { print $1 }'
}

_slectl_locks() {
    "$1" stat "$2" 2>/dev/null | awk '$2 ~ /^0x[0-9a-f]+$/ { print $2 }'
}

# Each follows what has been typed up to the last comma.
_slectl_schemes() {
    "$1" simulate --list 2>/dev/null | awk -v typed="${2%"${2##*,}"}" 'NR > 1 { print typed $1 }'
}

_slectl() {
    local current=$2 previous=$3 words='' files='' pid='' i
    local machine='--cores --schemes --transfer-ns --seed'
    local -a command=()
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        --pid) pid=${COMP_WORDS[++i]} ;;
        --socket | --interval | --count | --lock | --site | --program) ((++i)) ;;
        -o | --output | --seconds | --html | --pprof | --dot | --symbols) ((++i)) ;;
        --cores | --schemes | --transfer-ns | --seed) ((++i)) ;;
        -*) ;;
        *) command+=("${COMP_WORDS[i]}") ;;
        esac
    done

    COMPREPLY=()
    case $previous,${command[*]},$current in
    --socket,* | --program,* | -o,* | --output,* | --html,* | --pprof,* | --dot,* | --symbols,*) files=yes ;;
    --interval,* | --count,* | --site,* | --seconds,* | --cores,* | --seed,*) ;;
    --transfer-ns,*) words=host ;;
    --schemes,*) words=$(_slectl_schemes "$1" "$current") ;;
    --pid,*) words=$(_slectl_pids "$1") ;;
    --lock,*) words=$(_slectl_locks "$1" "$pid") ;;
    *,,-*) words='--json --socket --help --version' ;;
    *,,*) words='stat blacklist off on policy cache metrics profile report tune simulate' ;;
    *,stat*,-*) words='--watch --interval --count --json --socket' ;;
    *,'blacklist add',* | *,'blacklist remove',*) words='--pid --lock --site --program --json --socket' ;;
    *,'blacklist list',*) words='--pid --json --socket' ;;
    *,profile*,-*) words='--seconds --output --json --socket' ;;
    *,report*,-*) words="--all --html --pprof --dot --symbols $machine --json" ;;
    *,tune*,-*) words='--output --symbols --json' ;;
    *,simulate*,-*) words="$machine --list --html --symbols --json" ;;
    *,-*) words='--json --socket' ;;
    *,'policy check'*,* | *,report,* | *,tune,* | *,simulate,*) files=yes ;;
    *,stat,* | *,off,* | *,on,* | *,profile,*) words=$(_slectl_pids "$1") ;;
    *,blacklist,*) words='add remove list' ;;
    *,policy,*) words='show check reload' ;;
    *,cache,*) words='list clear' ;;
    esac
    [[ -z $files ]] || compopt -o default 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -F _slectl slectl
