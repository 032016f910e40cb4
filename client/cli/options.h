/* The command line's options: one list serves the parser and the help. */
#ifndef CLIENT_CLI_OPTIONS_H
#define CLIENT_CLI_OPTIONS_H

#include "common/base/bytes.h"

typedef enum option_id {
    OPT_SERVER,
    OPT_TOKEN_FILE,
    OPT_TLS,
    OPT_TLS_CA,
    OPT_TIMEOUT,
    OPT_JSON,
    OPT_HELP,
    OPT_VERSION,

    OPT_WIDTH,
    OPT_DEPTH,
    OPT_EPSILON,
    OPT_DELTA,
    OPT_SEED,
    OPT_FIELD,
    OPT_TOP,
    OPT_WINDOW,
    OPT_SLOTS,

    OPT_K,
    OPT_CONFIDENCE,
    OPT_LAST,
    OPT_AGO,
    OPT_FROM,
    OPT_TO,
    OPT_A_LAST,
    OPT_A_AGO,
    OPT_B_LAST,
    OPT_B_AGO,
    OPT_A_FROM,
    OPT_A_TO,
    OPT_B_FROM,
    OPT_B_TO,
    OPT_MIN,
    OPT_MIN_SHARE,
    OPT_WEIGHT,
    OPT_INTERVAL,
    OPT_ROUNDS,
    OPT_RETIRE,
    OPT_NO_RESERVE,
    OPT_FILE_VERSION,
    OPT_SORT,
    OPT_CSV,

    OPT_TRANSPORT,
    OPT_UPDATES,
    OPT_DISTINCT,
    OPT_ZIPF,
    OPT_KEY_SEED,
    OPT_BATCH,
    OPT_SKETCHES,
    OPT_CONNECTIONS,
    OPT_RATE,
    OPT_QUERIES,
    OPT_VERIFY,
    OPT_PRINT,

    OPT_NATS,
    OPT_SUBJECT,
    OPT_PARTITIONS,
    OPT_NATS_CREDS,
    OPT_NATS_CA,
    OPT_NATS_CERT,
    OPT_NATS_KEY,

    OPT_SKIP_BAD,
    OPT_QUIET,
    OPTION_COUNT
} option_id;

typedef unsigned __int128 option_set;

#define OPTION(id) ((option_set)1 << (id))
#define OPTION_RANGE(first, last) (OPTION((last) + 1) - OPTION(first))

#define ALL_OPTIONS (~(option_set)0)
#define GLOBAL_OPTIONS OPTION_RANGE(OPT_SERVER, OPT_VERSION)
#define SHAPE_OPTIONS OPTION_RANGE(OPT_WIDTH, OPT_SLOTS)
#define QUERY_OPTIONS OPTION_RANGE(OPT_CONFIDENCE, OPT_TO)
#define TIME_OPTIONS (OPTION_RANGE(OPT_FROM, OPT_TO) | OPTION_RANGE(OPT_A_FROM, OPT_B_TO))
#define LEAST_OPTIONS OPTION_RANGE(OPT_MIN, OPT_MIN_SHARE)
#define NATS_OPTIONS OPTION_RANGE(OPT_NATS, OPT_NATS_KEY)
#define BENCH_OPTIONS OPTION_RANGE(OPT_TRANSPORT, OPT_PRINT)

/* Stands for all the options of the record reader, which has a list of its own. */
#define RECORD_OPTIONS OPTION(OPTION_COUNT)

typedef struct option {
    const char *name;
    const char *value; /* its placeholder in help; NULL for a switch */
    const char *help;
    const char *variable; /* of the environment, or NULL */
} option;

extern const option option_list[OPTION_COUNT];

/* The id of the option in `among` with that name, or OPTION_COUNT. */
option_id option_find(cs_span name, option_set among);

#endif
