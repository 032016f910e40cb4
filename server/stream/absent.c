/* Stands in for the stream in a build without libnats. */
#include "server/stream/stream.h"

cs_status stream_start(node *self, cs_error *error)
{
    if (!self->settings->nats.urls)
        return CS_OK;
    return cs_fail(error, CS_UNSUPPORTED,
                   "--nats: this sketchd was built without NATS (SKETCHD_NATS=OFF)");
}

void stream_stop(node *self)
{
    (void)self;
}

void stream_free(node *self)
{
    (void)self;
}

bool stream_report(const node *self, size_t index, feed_report *report)
{
    (void)self;
    (void)index;
    (void)report;
    return false;
}
