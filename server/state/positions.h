/* How far each stream has been read. A position shares its commit with the counters. */
#ifndef SERVER_STATE_POSITIONS_H
#define SERVER_STATE_POSITIONS_H

#include "server/store/store.h"

/* A place in a stream, as seen through one subject filter. Zeroed, it has seen no stream. */
typedef struct position {
    uint64_t identity; /* of the stream: its creation time in µs, as the workers first knew it */
    uint64_t sequence; /* every message up to here is applied, or else is no later than `floor` */
    uint64_t floor;    /* messages up to here may have been trimmed before they were read */

    /* The furthest message ever read, by which the log is known again. */
    uint64_t latest_sequence;
    uint64_t latest_us;

    uint64_t replay_us; /* unless 0, the messages from this time on must be read again */
} position;

static inline bool position_equal(const position *a, const position *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

typedef struct positions {
    store *db;
    struct named_position *list;
    bool unsaved;
} positions;

/* A name is shorter than STORE_MAX_KEY_SIZE. An unknown one has the zeroed position. */
position positions_get(const positions *known, const char *name);
void positions_set(positions *known, const char *name, const position *at);

/* Asks every position that has passed a time to go back to it. */
void positions_rewind(positions *known, uint64_t time_us);

void positions_stage(positions *known);
cs_status positions_load(positions *known, cs_error *error);
void positions_clear(positions *known);

#endif
