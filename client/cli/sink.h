/* Where the updates that are read from files go: to a daemon, into a sketch file, or elsewhere. */
#ifndef CLIENT_CLI_SINK_H
#define CLIENT_CLI_SINK_H

#include "common/base/error.h"
#include "common/sketch/batch.h"

typedef struct sink sink;

/* The first member of each kind of sink. Updates are applied in order, so those that count are
 * always the first ones put. After a failure there are no more calls but to `applied`. */
struct sink {
    cs_status (*put)(sink *self, const cs_batch *batch, cs_error *error);

    /* Returns once all that was put is applied. NULL if `put` does so itself. */
    cs_status (*flush)(sink *self, cs_error *error);

    /* How many updates are known to be applied. */
    uint64_t (*applied)(const sink *self);

    /* How many of those were dropped, as their times had left the window. NULL if it
     * takes no times. */
    uint64_t (*expired)(const sink *self);

    /* Set with a failure that leaves no doubt: no more were applied than that. */
    bool refused;

    /* It hands updates to a stream, so all that it can know is that they will be applied. */
    bool publishes;
};

static inline uint64_t sink_expired(const sink *self)
{
    return self->expired ? self->expired(self) : 0;
}

static inline const char *sink_deed(const sink *self)
{
    return self->publishes ? "published" : "applied";
}

#endif
