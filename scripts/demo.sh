# Streams text that every build machine has to a daemon, and sets its answer beside the truth.
source scripts/build.sh

PATH=$PWD/build/bin:$PATH
unset "${!SKETCHD_@}" "${!SKETCHCTL_@}"
folder=$(mktemp -d)

finish() {
    jobs -p | xargs -r kill 2>/dev/null || true
    wait
    rm -rf "$folder"
}
trap finish EXIT
cd "$folder"

# Prints a command as a user would type it, and runs it.
show() {
    printf '\n$ %s\n' "$*"
    "$@"
}

# words FILE...: their runs of letters, lower-cased, one to a line.
words() {
    cat "$@" | LC_ALL=C tr -cs A-Za-z '\n' | LC_ALL=C tr '[:upper:]' '[:lower:]' | sed '/^$/d'
}

# On ports that the kernel picks, so that a daemon which is already running is left alone.
start_daemon() {
    : >log
    sketchd --listen 127.0.0.1:0 --http 127.0.0.1:0 --data-dir data 2>>log &
    until grep -q 'ready listen=' log; do
        kill -0 $! 2>/dev/null || die "the daemon did not start: $(cat log)"
        sleep 0.05
    done
    SKETCHCTL_SERVER=$(grep -oP 'ready listen=\K\S+' log)
    export SKETCHCTL_SERVER
    dashboard=http://$(grep -oP ' http=\K\S+' log)/
}

# judge NAME: counts NAME.txt exactly, and prints that beside the estimate.
judge() {
    local estimate low high confidence
    read -r estimate low high confidence < <(sketchctl f2 "$1" | tail -n 1)
    awk -v estimate="$estimate" -v low="$low" -v high="$high" -v confidence="$confidence" '
        { count[$0]++ }
        END {
            for (word in count) {
                exact += count[word] ^ 2
                distinct++
            }
            error = (estimate > exact ? estimate - exact : exact - estimate) / exact
            printf "\nF2 is the sum of the squares of the counts of %d distinct words.\n", distinct
            printf "  exact     %.0f, by awk with a counter for each\n", exact
            printf "  estimate  %s, off by %.2f%%\n", estimate, 100 * error
            printf "  interval  %s to %s, with %s confidence\n", low, high, confidence
        }' "$1.txt"
}

# Repeats the headers at a pace that can be watched, with a flood of one word now and then.
keep_streaming() {
    local piece turn=0
    split --lines 5000 headers.txt piece.
    while true; do
        for piece in piece.*; do
            cat "$piece"
            if ((++turn % 150 > 120)); then
                seq 1500 | sed 's/.*/flood/'
            fi
            sleep 0.2
        done
    done
}

offer_dashboard() {
    local answer
    echo
    read -rp 'Watch a live stream in the dashboard? [Y/n] ' answer || return 0
    [[ $answer != [Nn]* ]] || return 0
    show sketchctl create live --window 20s
    mkfifo stream
    keep_streaming >stream &
    local streamer=$!
    sketchctl send live --quiet <stream &
    printf '\nOpen %s#/live and wait for the flood.\n' "$dashboard"
    read -rp 'Press Enter to stop. ' || true
    kill "$streamer"
    wait $!
}

start_daemon
say "Streaming the words of this machine's C headers to a daemon at $SKETCHCTL_SERVER"
words /usr/include/*.h /usr/include/linux/*.h >headers.txt
show sketchctl send headers headers.txt
show sketchctl top headers -k 5
show sketchctl f2 headers
judge headers

if [[ -t 0 && -t 1 ]]; then
    offer_dashboard
fi
