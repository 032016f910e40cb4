/* A stretch of a stream, as it passes from the thread that fetched it to the loop. */
#ifndef SERVER_STREAM_DELIVERY_H
#define SERVER_STREAM_DELIVERY_H

#include "server/state/positions.h"
#include "server/stream/message.h"

typedef struct delivery {
    cs_error failure; /* unless its status is CS_OK, there is nothing else */
    position start;
    cs_buf messages; /* all that the filter matches from there to `reach`, in order */
    size_t count;
    uint64_t reach;
    uint64_t pending; /* matching messages that the broker holds beyond that */
    uint64_t deleted; /* messages that were removed from the middle of the stream */
    unsigned caveats; /* see identity.h */
} delivery;

/* Empties it, and keeps its memory. */
void delivery_clear(delivery *stretch);

/* Copies a message in. False if memory runs out. */
bool delivery_add(delivery *stretch, const stream_message *message);

/* Takes the first message off what remains of `messages`, which is not empty. */
stream_message delivery_take(cs_span *rest);

#endif
