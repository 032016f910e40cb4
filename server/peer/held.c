#include "server/peer/peer.h"

static void release(commit_waiter *waiter, uint64_t unused, const cs_error *failure)
{
    (void)unused;
    held_frames *held = CONTAINER_OF(waiter, held_frames, waiter);
    if (!failure) { /* or else the link is closing already */
        cs_buf_put(&held->conn->out, held->frames.data, held->frames.size);
        held->conn->out.failed |= held->frames.failed;
        connection_flush_later(held->conn);
    }
    cs_buf_free(&held->frames);
}

void held_release(held_frames *held, connection *conn)
{
    held->conn = conn;
    held->waiter.done = release;
    if (!commit_wait(&conn->self->commits, &held->waiter, 0))
        release(&held->waiter, 0, NULL);
}

void held_drop(held_frames *held)
{
    if (held->conn)
        commit_cancel(&held->conn->self->commits, &held->waiter);
    cs_buf_free(&held->frames);
    held->conn = NULL;
}
