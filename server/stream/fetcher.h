/*
 * A thread that keeps a cursor going, through every failure, and hands its stretches to the loop.
 *
 * Three deliveries go round: one being filled, one waiting, and one with the loop. So a loop that
 * takes nothing stops the fetching, and memory is bounded.
 */
#ifndef SERVER_STREAM_FETCHER_H
#define SERVER_STREAM_FETCHER_H

#include "server/stream/cursor.h"

#include <uv.h>

typedef struct fetcher fetcher;

/* Starts on a closed cursor, and sends `ready` for each delivery. `access` and `ready` outlive the
 * thread. */
cs_status fetcher_start(const cursor *reading, natsOptions *access, uv_async_t *ready,
                        fetcher **out, cs_error *error);

/* Swaps a delivery that is done with for the next, if one is waiting. */
bool fetcher_take(fetcher *thread, delivery *stretch);

/* Discards what was fetched. The next delivery goes on from `at`. */
void fetcher_seek(fetcher *thread, const position *at);

/* Asks the thread to end. It sends `ready` no more. */
void fetcher_stop(fetcher *thread);

/* After that, waits for it: at most until the broker has answered, or has taken too long to. */
void fetcher_free(fetcher *thread);

#endif
