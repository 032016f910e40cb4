/* Every option of the daemon: its name, its kind of value, its default and its help. */
#ifndef SERVER_FLAGS_H
#define SERVER_FLAGS_H

#include "server/base/options.h"

typedef struct arguments {
    options settings;

    /* What to do instead of serving. */
    bool help;
    bool version;
    bool check;
    bool salvage;
    bool health;
} arguments;

typedef enum flag_kind {
    FLAG_HEADING, /* in the help */
    FLAG_COMMAND, /* a switch that the environment cannot set */
    FLAG_SWITCH,
    FLAG_TEXT,
    FLAG_LIST,
    FLAG_ADDRESS,
    FLAG_U32,
    FLAG_U64,
    FLAG_SIZE,
    FLAG_DURATION,
    FLAG_FIELD,
    FLAG_LOG_FORMAT
} flag_kind;

typedef struct flag {
    const char *name;
    flag_kind kind;
    size_t offset; /* in `arguments` */
    const char *placeholder;
    const char *initial; /* NULL: none, one that is worked out, or the library's */
    const char *help;
    uint64_t least;
    uint64_t most; /* 0: any */
} flag;

extern const flag flags[];
extern const size_t flag_count;

#endif
