#include "client/cli/commands.h"

#include "client/cli/spelling.h"
#include "common/base/text.h"

#define ANY SIZE_MAX
#define INPUT_OPTIONS (RECORD_OPTIONS | OPTION(OPT_SKIP_BAD) | OPTION(OPT_QUIET))

/* Where records are read, --delta names their column. */
#define SHAPE_BESIDE_RECORDS (SHAPE_OPTIONS & ~OPTION(OPT_DELTA))

static const command commands[] = {
    {"send", "NAME [FILE]...", 1, ANY, INPUT_OPTIONS | NATS_OPTIONS, run_send,
     "Send files, or standard input, as updates",
     "seq 1000 | sketchctl send numbers\n"
     "sketchctl send sales orders.csv --key customer --delta amount\n"
     "tail -F access.log | sketchctl send visitors --key client\n"
     "sketchctl send networks access.log.2.zst --key client --subnet 24,48 --delta bytes\n"
     "sketchctl send words words.txt --nats localhost --subject updates --partitions 3\n"},
    {"create", "NAME", 1, 1, SHAPE_OPTIONS | OPTION(OPT_NO_RESERVE), run_create,
     "Create a sketch of a chosen size or window",
     "sketchctl create clicks --epsilon 0.05 --delta 0.01\n"
     "sketchctl create traffic --window 5m --slots 10\n"},
    {"list", "[PREFIX]", 0, 1, OPTION(OPT_SORT) | OPTION(OPT_CSV), run_list,
     "List the daemon's sketches",
     "sketchctl list\n"
     "sketchctl list tenant. --sort reserved\n"},
    {"info", "SKETCH", 1, 1, 0, run_info, "Show a sketch's parameters and size",
     "sketchctl info clicks\n"
     "sketchctl info monday.sketch\n"},
    {"reset", "NAME", 1, 1, 0, run_reset, "Zero a sketch, on the daemon and its peers",
     "sketchctl reset clicks\n"},
    {"delete", "NAME", 1, 1, OPTION(OPT_RETIRE), run_delete,
     "Delete a sketch, on the daemon and its peers",
     "sketchctl delete clicks\n"
     "sketchctl delete streamed --retire\n"},
    {"f2", "SKETCH", 1, 1, QUERY_OPTIONS, run_f2, "Estimate the sum of the squares of all counts",
     "sketchctl f2 clicks --confidence 0.999\n"
     "sketchctl f2 traffic --last 1m\n"},
    {"count", "SKETCH KEY...", 2, ANY, QUERY_OPTIONS | OPTION(OPT_CSV), run_count,
     "Estimate the counts of keys",
     "sketchctl count clicks alice bob\n"
     "sketchctl count flags -- --verbose\n"},
    {"top", "SKETCH", 1, 1, QUERY_OPTIONS | OPTION(OPT_K) | LEAST_OPTIONS | OPTION(OPT_CSV),
     run_top, "Show the keys with the largest counts",
     "sketchctl top clicks -k 20\n"
     "sketchctl top traffic --last 30s --min-share 0.01\n"
     "sketchctl top day.sketch --from '2026-12-21 14:20' --to '2026-12-21 14:50'\n"
     "sketchctl top clicks -k 100 --csv > clicks.csv\n"},
    {"compare", "A B", 2, 2, OPTION_RANGE(OPT_K, OPT_B_TO), run_compare,
     "Compare two sketches, and show what differs most",
     "sketchctl compare orders customers\n"
     "sketchctl compare clicks monday.sketch\n"
     "sketchctl compare traffic traffic --last 1m --b-ago 1m\n"},
    {"history", "SKETCH", 1, 1, QUERY_OPTIONS | OPTION(OPT_CSV), run_history,
     "Show F2 and the total for each slot of a window", "sketchctl history traffic\n"},
    {"watch", "NAME", 1, 1, OPTION_RANGE(OPT_K, OPT_TO) | OPTION(OPT_INTERVAL) | OPTION(OPT_ROUNDS),
     run_watch, "Show F2 as a live sparkline, with the top keys",
     "sketchctl watch traffic --last 30s\n"
     "sketchctl watch clicks --interval 10s --json\n"},
    {"export", "NAME FILE", 2, 2, OPTION(OPT_FILE_VERSION), run_export, "Save a sketch as a file",
     "sketchctl export clicks monday.sketch\n"
     "sketchctl export clicks - | gzip > monday.sketch.gz\n"},
    {"merge", "NAME FILE...", 2, ANY, OPTION(OPT_WEIGHT), run_merge,
     "Merge sketch files; a repeat changes nothing",
     "sketchctl merge week monday.sketch tuesday.sketch\n"
     "sketchctl merge week monday.sketch --weight -1\n"},
    {"build", "OUT.sketch [FILE]...", 1, ANY,
     INPUT_OPTIONS | SHAPE_BESIDE_RECORDS | OPTION(OPT_FILE_VERSION), run_build,
     "Make a sketch file from rows, with no daemon",
     "sketchctl build book.sketch book.txt --format words\n"
     "sketchctl build day.sketch access.log --key client --time time --window 1d --slots 144\n"
     "sketchctl build sales.sketch orders.csv.gz --key customer --width 4096\n"},
    {"peers", "", 0, 0, 0, run_peers, "Show the daemon's peers and their problems",
     "sketchctl peers\n"},
    {"bench", "NAME [FILE]...", 1, ANY, BENCH_OPTIONS | RECORD_OPTIONS | SHAPE_BESIDE_RECORDS,
     run_bench, "Load the daemon with updates, and time it",
     "sketchctl bench load --updates 100000000 --zipf 1.1 --verify\n"
     "sketchctl bench load words.txt --transport lines\n"
     "sketchctl bench load --sketches 100 --connections 100 --queries 1000\n"},
    {"help", "[COMMAND]", 0, 1, 0, NULL, "Show a command's options and examples",
     "sketchctl help send\n"},
};

const command *command_at(size_t index)
{
    return index < CS_COUNT_OF(commands) ? &commands[index] : NULL;
}

cs_status command_find(invocation *call, const char *name, const command **found, cs_error *error)
{
    nearest guess = nearest_to(cs_span_of(name));
    for (size_t i = 0; i < CS_COUNT_OF(commands); i++) {
        if (strcmp(commands[i].name, name) == 0) {
            *found = &commands[i];
            return CS_OK;
        }
        nearest_consider(&guess, commands[i].name);
    }
    if (guess.word)
        give_hint(call, "did you mean '%s'?", guess.word);
    return fail_call(call, error, "unknown command '%s'", CS_SHOW(cs_span_of(name)));
}
