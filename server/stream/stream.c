#include "server/stream/stream.h"

#include "server/stream/feed.h"

typedef struct feeds {
    natsOptions *access;
    size_t count;
    feed each[];
} feeds;

static cs_status check_names(const nats_options *wanted, cs_error *error)
{
    cs_status status = broker_check_stream(wanted->stream, error);
    for (size_t i = 0; status == CS_OK && i < wanted->subjects.count; i++) {
        const char *filter = wanted->subjects.items[i];
        status = broker_check_filter(filter, error);
        for (size_t earlier = 0; status == CS_OK && earlier < i; earlier++)
            if (strcmp(filter, wanted->subjects.items[earlier]) == 0)
                status = cs_fail(error, CS_INVALID, "--subject %s is given twice", filter);
    }
    return status;
}

cs_status stream_start(node *self, cs_error *error)
{
    const nats_options *wanted = &self->settings->nats;
    if (!wanted->urls)
        return CS_OK;
    feeds *all = self->feeds = must_alloc(sizeof *all + wanted->subjects.count * sizeof(feed));
    const broker_access access = {wanted->urls, wanted->credentials, wanted->authorities,
                                  wanted->certificate, wanted->key};
    cs_status status = check_names(wanted, error);
    if (status == CS_OK)
        status = broker_options(&access, "sketchd", &all->access, error);
    for (size_t i = 0; status == CS_OK && i < wanted->subjects.count; i++)
        status = feed_start(&all->each[all->count++], self, wanted->subjects.items[i], all->access,
                            error);
    return status;
}

void stream_stop(node *self)
{
    for (size_t i = 0; self->feeds && i < self->feeds->count; i++)
        feed_stop(&self->feeds->each[i]);
}

void stream_free(node *self)
{
    feeds *all = self->feeds;
    if (!all)
        return;
    for (size_t i = 0; i < all->count; i++)
        feed_free(&all->each[i]);
    natsOptions_Destroy(all->access);
    broker_finish();
    free(all);
    self->feeds = NULL;
}

bool stream_report(const node *self, size_t index, feed_report *report)
{
    if (!self->feeds || index >= self->feeds->count)
        return false;
    *report = feed_describe(&self->feeds->each[index]);
    return true;
}
