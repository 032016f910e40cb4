/*
 * Checking a directory, and rebuilding a damaged one.
 *
 * Salvage takes effect in the one rename that publishes its snapshot. Until then it only adds
 * files, so after a crash the directory is either mended or as damaged as it was.
 */
#include "server/store/snapshot.h"
#include "server/store/store.h"
#include "server/store/survey.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

static void describe_file(const survey *found, const survey_file *file, cs_buf *report)
{
    cs_buf_printf(report, "%s/%s: %s, %" PRIu64 " intact %s%s", found->medium->path,
                  file->name.text, file->damaged ? "damaged" : "ok", file->block_count,
                  file->role == LAYOUT_LOG ? "commit" : "record",
                  file->block_count == 1 ? "" : "s");
    if (!file->damaged && !file->has_next && file->size > file->intact_size)
        cs_buf_printf(report, ", then %" PRIu64 " bytes that were never committed",
                      file->size - file->intact_size);
    cs_buf_printf(report, "\n");
}

static cs_status survey_and_report(disk *medium, survey *found, cs_buf *report, cs_error *error)
{
    cs_status status = survey_take(medium, found, error);
    if (status != CS_OK)
        return status;
    if (found->file_count == 0)
        return cs_fail(error, CS_NOT_FOUND, "%s holds no data of sketchd", medium->path);
    for (size_t i = 0; i < found->file_count; i++)
        describe_file(found, &found->files[i], report);
    if (found->damage_count > 0)
        cs_buf_printf(report, "%s", found->damage.data);
    return CS_OK;
}

cs_status store_check(disk *medium, cs_buf *report, cs_error *error)
{
    survey found;
    cs_status status = survey_and_report(medium, &found, report, error);
    if (status == CS_OK)
        status = survey_verdict(&found, error);
    survey_free(&found);
    return status;
}

/* Gives the file a second name, which the store never touches. */
static cs_status keep_file(disk *medium, const char *name, cs_buf *report, cs_error *error)
{
    char kept[2 * sizeof(datafile_name)];
    int failure = EEXIST;
    for (unsigned number = 1; failure == EEXIST; number++) {
        snprintf(kept, sizeof kept, "%s.damaged-%u", name, number);
        failure = medium->call->link(medium, name, kept);
    }
    if (failure)
        return cs_fail(error, CS_STORAGE, "cannot keep %s/%s as %s: %s", medium->path, name, kept,
                       strerror(failure));
    cs_buf_printf(report, "kept %s/%s as %s\n", medium->path, name, kept);
    return CS_OK;
}

static cs_status rebuild(survey *found, cs_buf *report, cs_error *error)
{
    disk *medium = found->medium;
    cs_status status = CS_OK;
    for (size_t i = 0; i < found->file_count && status == CS_OK; i++)
        if (found->files[i].damaged)
            status = keep_file(medium, found->files[i].name.text, report, error);
    if (status == CS_OK)
        status = datafile_sync_names(medium, error);
    if (status == CS_OK)
        status = snapshot_start_over(medium, &found->table, found->last_generation + 1, error);
    if (status == CS_OK)
        cs_buf_printf(report, "salvaged %" PRIu32 " records\n", found->table.count);
    return status;
}

cs_status store_salvage(disk *medium, cs_buf *report, cs_error *error)
{
    survey found;
    cs_status status = survey_and_report(medium, &found, report, error);
    if (status == CS_OK && found.damage_count > 0)
        status = rebuild(&found, report, error);
    else if (status == CS_OK)
        cs_buf_printf(report, "nothing to salvage\n");
    survey_free(&found);
    return status;
}
