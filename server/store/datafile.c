#include "server/store/datafile.h"

#include "common/base/text.h"
#include "server/base/memory.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define LOG_PREFIX "log."

datafile_name datafile_log_name(uint64_t generation)
{
    datafile_name name;
    snprintf(name.text, sizeof name.text, LOG_PREFIX "%" PRIu64, generation);
    return name;
}

/* Makes one call of the disk, unless an earlier one has failed. */
#define ATTEMPT(file, action, operation, ...)                               \
    do {                                                                    \
        if (!(file)->failure) {                                             \
            (file)->failure = (file)->medium->call->operation(__VA_ARGS__); \
            (file)->failed_action = (action);                               \
        }                                                                   \
    } while (0)

datafile datafile_open(disk *medium, const char *name, disk_mode mode)
{
    datafile file = {.medium = medium, .handle = -1};
    snprintf(file.name.text, sizeof file.name.text, "%s", name);
    ATTEMPT(&file, "open", open, medium, name, mode, &file.handle, &file.opened_size);
    return file;
}

void datafile_close(datafile *file)
{
    if (file->handle >= 0)
        file->medium->call->close(file->medium, file->handle);
    file->handle = -1;
}

void datafile_read(datafile *file, uint64_t offset, void *out, size_t size)
{
    ATTEMPT(file, "read", read, file->medium, file->handle, offset, out, size);
}

void datafile_write(datafile *file, uint64_t offset, const void *data, size_t size)
{
    datafile_write_pieces(file, offset, &(struct iovec){(void *)data, size}, size > 0);
}

void datafile_write_pieces(datafile *file, uint64_t offset, struct iovec *pieces, int count)
{
    ATTEMPT(file, "write", write, file->medium, file->handle, offset, pieces, count);
}

void datafile_resize(datafile *file, uint64_t size)
{
    ATTEMPT(file, "resize", resize, file->medium, file->handle, size);
}

void datafile_sync(datafile *file)
{
    ATTEMPT(file, "sync", sync, file->medium, file->handle);
}

void datafile_publish(datafile *file, const char *name)
{
    datafile_sync(file);
    ATTEMPT(file, "rename", rename, file->medium, file->name.text, name);
    if (file->failure) {
        file->medium->call->remove(file->medium, file->name.text);
        return;
    }
    snprintf(file->name.text, sizeof file->name.text, "%s", name);
    ATTEMPT(file, "sync the directory of", sync_names, file->medium);
}

cs_status datafile_status(const datafile *file, cs_error *error)
{
    if (!file->failure)
        return CS_OK;
    return cs_fail(error, CS_STORAGE, "cannot %s %s/%s: %s", file->failed_action,
                   file->medium->path, file->name.text, strerror(file->failure));
}

static bool parse_log_name(const char *name, uint64_t *generation)
{
    return strncmp(name, LOG_PREFIX, strlen(LOG_PREFIX)) == 0 &&
           cs_parse_u64(cs_span_of(name + strlen(LOG_PREFIX)), generation) &&
           strcmp(name, datafile_log_name(*generation).text) == 0;
}

static void note_name(void *context, const char *name)
{
    datafile_listing *listing = context;
    listing->has_snapshot |= strcmp(name, SNAPSHOT_NAME) == 0;
    listing->has_drafts |= strcmp(name, SNAPSHOT_DRAFT_NAME) == 0;
    listing->has_drafts |= strcmp(name, LOG_DRAFT_NAME) == 0;

    uint64_t generation;
    if (!parse_log_name(name, &generation))
        return;
    size_t at = listing->log_count++;
    uint64_t *sorted = must(reallocarray(listing->generations, at + 1, sizeof *sorted));
    for (; at > 0 && sorted[at - 1] > generation; at--)
        sorted[at] = sorted[at - 1];
    sorted[at] = generation;
    listing->generations = sorted;
}

static cs_status directory_status(disk *medium, const char *action, int failure, cs_error *error)
{
    if (!failure)
        return CS_OK;
    return cs_fail(error, CS_STORAGE, "cannot %s %s: %s", action, medium->path, strerror(failure));
}

cs_status datafile_list(disk *medium, datafile_listing *out, cs_error *error)
{
    *out = (datafile_listing){0};
    return directory_status(medium, "list", medium->call->list(medium, note_name, out), error);
}

cs_status datafile_sync_names(disk *medium, cs_error *error)
{
    return directory_status(medium, "sync", medium->call->sync_names(medium), error);
}

void datafile_sweep(disk *medium, uint64_t first_kept, uint64_t last_kept)
{
    datafile_listing listing;
    datafile_list(medium, &listing, NULL);
    if (listing.has_drafts) {
        medium->call->remove(medium, SNAPSHOT_DRAFT_NAME);
        medium->call->remove(medium, LOG_DRAFT_NAME);
    }
    for (size_t i = 0; i < listing.log_count; i++)
        if (listing.generations[i] < first_kept || listing.generations[i] > last_kept)
            medium->call->remove(medium, datafile_log_name(listing.generations[i]).text);
    free(listing.generations);
}
