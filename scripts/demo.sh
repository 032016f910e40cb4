# Streams text that every build machine has to two daemons, and sets their sum beside the truth.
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

# start_daemon NAME [OPTION]...: and turns sketchctl to it. Its ports are ones that the kernel picks,
# so that a daemon which is already running is left alone.
start_daemon() {
    local log=$1.log
    : >"$log"
    sketchd --listen 127.0.0.1:0 --http 127.0.0.1:0 --data-dir "$@" 2>>"$log" &
    until grep -q 'ready listen=' "$log"; do
        kill -0 $! 2>/dev/null || die "the daemon did not start: $(cat "$log")"
        sleep 0.05
    done
    SKETCHCTL_SERVER=$(grep -oP 'ready listen=\K\S+' "$log")
    export SKETCHCTL_SERVER
    dashboard=http://$(grep -oP ' http=\K\S+' "$log")/
}

# await_updates NAME COUNT
await_updates() {
    local deadline=$((SECONDS + 60))
    until sketchctl info "$1" --json 2>/dev/null | grep -q "\"updates\":$2,"; do
        ((SECONDS < deadline)) || die "the daemons did not meet: $(cat ./*.log)"
        sleep 0.05
    done
}

# judge NAME: prints the sketch's top keys and F2 beside those of NAME.txt, which it counts exactly.
judge() {
    local estimate low high confidence effective
    read -r estimate low high confidence _ effective < <(sketchctl f2 "$1" | tail -n 1)
    sketchctl top "$1" -k 5 --csv >top.csv
    awk -F , -v estimate="$estimate" -v low="$low" -v high="$high" -v confidence="$confidence" \
        -v effective="$effective" '
        FILENAME != "top.csv" { count[$0]++; next }
        FNR == 1 { printf "\n  %-12s %10s %10s  %s\n", "TOP WORD", "SKETCH", "TRUTH", "CONFIDENCE" }
        FNR > 1 { printf "  %-12s %10s %10d  %s\n", $5, $1, count[$5], $4 }
        END {
            for (word in count) {
                exact += count[word] ^ 2
                distinct++
            }
            error = (estimate > exact ? estimate - exact : exact - estimate) / exact
            printf "\nF2 is the sum of the squares of the counts of %d distinct words.\n", distinct
            printf "  exact     %.0f, by awk with a counter for each\n", exact
            printf "  estimate  %s, off by %.5f%%\n", estimate, 100 * error
            printf "  interval  %s to %s, with %s confidence\n", low, high, confidence
            printf "The text is as concentrated as %.0f equally frequent words.\n", effective
        }' "$1.txt" top.csv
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

say "Streaming the words of this machine's C headers to two daemons"
words /usr/include/linux/*.h >linux.txt
words /usr/include/*.h >libc.txt
cat libc.txt linux.txt >headers.txt

start_daemon first
printf '\nLinux, to the first:  '
sketchctl send headers linux.txt
start_daemon second --peer "$SKETCHCTL_SERVER"
printf 'libc, to the second:  '
sketchctl send headers libc.txt

await_updates headers "$(wc -l <headers.txt)"
kernel=$(grep -oP ' kernel=\K\S+' first.log)
echo "Both used the $kernel kernel. They are peers, so each now answers for both streams."
judge headers

if [[ -t 0 && -t 1 ]]; then
    offer_dashboard
fi
