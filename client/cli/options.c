#include "client/cli/options.h"

#include "client/client.h"

const option option_list[OPTION_COUNT] = {
    [OPT_SERVER] = {"server", "HOST:PORT", "the daemon's listen port (" CLIENT_DEFAULT_SERVER ")",
                    "SKETCHCTL_SERVER"},
    [OPT_TOKEN_FILE] = {"token-file", "FILE", "authenticate with the first token in FILE",
                        "SKETCHCTL_TOKEN_FILE"},
    [OPT_TLS] = {"tls", NULL, "use TLS, trusting the system's authorities", "SKETCHCTL_TLS"},
    [OPT_TLS_CA] = {"tls-ca", "FILE", "use TLS, trusting the authorities in FILE",
                    "SKETCHCTL_TLS_CA"},
    [OPT_TIMEOUT] = {"timeout", "DURATION", "give up after this long without progress (30s)",
                     "SKETCHCTL_TIMEOUT"},
    [OPT_JSON] = {"json", NULL, "print the JSON of /v1, or with --json=v2 that of /v2", NULL},
    [OPT_HELP] = {"help", NULL, "show help, with examples for a command", NULL},
    [OPT_VERSION] = {"version", NULL, "show the version", NULL},

    [OPT_WIDTH] = {"width", "N", "counters in a row (16384)", NULL},
    [OPT_DEPTH] = {"depth", "N", "rows (5)", NULL},
    [OPT_EPSILON] = {"epsilon", "E", "instead, the least size whose F2 is within 1 +- E", NULL},
    [OPT_DELTA] = {"delta", "D", "the probability of missing that bound (0.01)", NULL},
    [OPT_SEED] = {"seed", "N", "the hash's seed; only equal seeds merge (0)", NULL},
    [OPT_FIELD] = {"field", "FIELD", "m61 or m89 (m61)", NULL},
    [OPT_TOP] = {"top", "N", "top keys to track; 0 for none (100)", NULL},
    [OPT_WINDOW] = {"window", "DURATION", "forget updates older than this, such as 5m", NULL},
    [OPT_SLOTS] = {"slots", "N", "how many slots the window is cut into (10)", NULL},

    [OPT_K] = {"k", "N", "how many keys to show (10)", NULL},
    [OPT_CONFIDENCE] = {"confidence", "C", "how often the intervals hold the truth (0.99)", NULL},
    [OPT_LAST] = {"last", "DURATION", "cover only this much of a window", NULL},
    [OPT_AGO] = {"ago", "DURATION", "end this long before now", NULL},
    [OPT_FROM] = {"from", "TIME", "instead, start at this date and time, or Unix milliseconds",
                  NULL},
    [OPT_TO] = {"to", "TIME", "and end at this one", NULL},
    [OPT_A_LAST] = {"a-last", "DURATION", "--last for A alone", NULL},
    [OPT_A_AGO] = {"a-ago", "DURATION", "--ago for A alone", NULL},
    [OPT_B_LAST] = {"b-last", "DURATION", "--last for B alone", NULL},
    [OPT_B_AGO] = {"b-ago", "DURATION", "--ago for B alone", NULL},
    [OPT_A_FROM] = {"a-from", "TIME", "--from for A alone", NULL},
    [OPT_A_TO] = {"a-to", "TIME", "--to for A alone", NULL},
    [OPT_B_FROM] = {"b-from", "TIME", "--from for B alone", NULL},
    [OPT_B_TO] = {"b-to", "TIME", "--to for B alone", NULL},
    [OPT_MIN] = {"min", "N", "show every key whose count may reach N", NULL},
    [OPT_MIN_SHARE] = {"min-share", "S", "or may reach this share of the total, such as 0.01",
                       NULL},
    [OPT_WEIGHT] = {"weight", "W", "add W times the counters, on every call; -1 subtracts", NULL},
    [OPT_INTERVAL] = {"interval", "DURATION", "time between looks (1s)", NULL},
    [OPT_ROUNDS] = {"rounds", "N", "stop after N looks", NULL},
    [OPT_RETIRE] = {"retire", NULL, "delete it even though a stream feeds it", NULL},
    [OPT_NO_RESERVE] = {"no-reserve", NULL,
                        "take memory only as keys come, at the risk of refusals", NULL},
    [OPT_FILE_VERSION] = {"file-version", "N",
                          "1 for a file that release 1.0 reads, with no head (2)", NULL},
    [OPT_SORT] = {"sort", "ORDER", "name, or the largest memory or reserved first (name)", NULL},
    [OPT_CSV] = {"csv", NULL, "print CSV for a spreadsheet", NULL},

    [OPT_TRANSPORT] = {"transport", "KIND", "binary, lines (over TCP) or udp (lines) (binary)",
                       NULL},
    [OPT_UPDATES] = {"updates", "N", "how many to send (10000000, or the files' rows once)", NULL},
    [OPT_DISTINCT] = {"distinct", "N", "draw integer keys from 1 to N (1000000)", NULL},
    [OPT_ZIPF] = {"zipf", "S", "draw key r with weight r^-S, not uniformly", NULL},
    [OPT_KEY_SEED] = {"key-seed", "N", "the seed of those draws (0)", NULL},
    [OPT_BATCH] = {"batch", "N", "updates in a batch (8192)", NULL},
    [OPT_SKETCHES] = {"sketches", "N", "deal the batches to NAME.0, NAME.1 and so on (1)", NULL},
    [OPT_CONNECTIONS] = {"connections", "N", "deal the batches to N connections (1)", NULL},
    [OPT_RATE] = {"rate", "N", "send at most N updates a second", NULL},
    [OPT_QUERIES] = {"queries", "N", "time queries under the load, and N of each after it", NULL},
    [OPT_VERIFY] = {"verify", NULL, "check every counter; the sketches must start empty", NULL},
    [OPT_PRINT] = {"print", NULL, "print the updates as lines, and send nothing", NULL},

    [OPT_NATS] = {"nats", "URL", "publish to these NATS brokers, not to a daemon",
                  "SKETCHCTL_NATS"},
    [OPT_SUBJECT] = {"subject", "SUBJECT", "the subject to publish to", NULL},
    [OPT_PARTITIONS] = {"partitions", "N", "deal the batches to SUBJECT.0 up to SUBJECT.N-1", NULL},
    [OPT_NATS_CREDS] = {"nats-creds", "FILE", "a NATS user's JWT and seed", "SKETCHCTL_NATS_CREDS"},
    [OPT_NATS_CA] = {"nats-ca", "FILE", "require TLS, trusting the authorities in FILE too",
                     "SKETCHCTL_NATS_CA"},
    [OPT_NATS_CERT] = {"nats-cert", "FILE", "a PEM chain to show the brokers",
                       "SKETCHCTL_NATS_CERT"},
    [OPT_NATS_KEY] = {"nats-key", "FILE", "its private key", "SKETCHCTL_NATS_KEY"},

    [OPT_SKIP_BAD] = {"skip-bad", NULL, "go on past bad rows, and count them", NULL},
    [OPT_QUIET] = {"quiet", NULL, "show no progress and no summary", NULL},
};

option_id option_find(cs_span name, option_set among)
{
    for (option_id id = 0; id < OPTION_COUNT; id++)
        if ((among & OPTION(id)) && cs_span_is(name, option_list[id].name))
            return id;
    return OPTION_COUNT;
}
