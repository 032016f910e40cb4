/*
 * The identity under which a stream is counted. It goes into the id of every part, so two workers
 * that differ on it make an aggregator count the same messages twice.
 *
 * It is the creation time that the stream had when it was first read. The broker may later give
 * another: a lone one does after restarts and an update, and any does on restoring a backup. So
 * workers keep the identity in their positions, and for each other in anchors (anchor.h). A worker
 * that has neither takes the broker's word only if the stream's very first message bears it out.
 */
#ifndef SERVER_STREAM_IDENTITY_H
#define SERVER_STREAM_IDENTITY_H

#include "server/state/positions.h"
#include "server/stream/extent.h"

/* The identities that workers have left with the broker. 0 where there is none. */
typedef struct anchors {
    uint64_t whole;    /* for every subject */
    uint64_t filtered; /* for this worker's filter */
} anchors;

/* What a worker goes on in spite of, as bits. */
typedef enum caveat {
    CAVEAT_GUESSED = 1,    /* nothing bears the identity out, and loss is accepted */
    CAVEAT_DISPUTED = 2,   /* the anchor for every subject differs, and loss is accepted */
    CAVEAT_REDATED = 4,    /* the broker now gives another creation time */
    CAVEAT_UNANCHORED = 8, /* the broker refuses the anchor */
} caveat;

/* Checks that this is the stream that `at` was reading, or else starts `at` on it if there was
 * none, and adds to `caveats`. In doubt it is CS_CONFLICT, and changes nothing. */
cs_status identity_settle(position *at, const stream_extent *log, const anchors *found,
                          bool accept_loss, unsigned *caveats, cs_error *error);

/* The part of that which can change while the stream is being read: whether the anchors agree. */
cs_status identity_check(uint64_t identity, const anchors *found, bool accept_loss,
                         unsigned *caveats, cs_error *error);

/* The filter for which a worker with a settled identity must leave an anchor: its own, or ">" if
 * it can speak for all. NULL if those that were found will do. */
const char *identity_missing_anchor(uint64_t identity, const stream_extent *log,
                                    const anchors *found, const char *filter);

#endif
