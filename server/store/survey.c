#include "server/store/survey.h"

#include "server/store/blocks.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    MAX_DAMAGE_LINES = 100
};

static void note_missing(survey *found, const char *name)
{
    if (found->damage_count++ < MAX_DAMAGE_LINES)
        cs_buf_printf(&found->damage, "%s/%s is missing\n", found->medium->path, name);
}

static void note_damage(survey *found, survey_file *file, uint64_t offset, const char *cause)
{
    file->damaged = true;
    if (found->damage_count++ < MAX_DAMAGE_LINES)
        cs_buf_printf(&found->damage, "%s/%s is damaged at offset %" PRIu64 ": %s\n",
                      found->medium->path, file->name.text, offset, cause);
}

/* A lost commit may have touched any chain. A lost record of a snapshot touches no other. */
static void note_loss(survey *found, survey_file *file, uint64_t offset, const char *cause)
{
    note_damage(found, file, offset, cause);
    if (file->role == LAYOUT_LOG)
        contents_mark_gap(&found->table);
}

static void apply_entry(survey *found, block_entry entry)
{
    contents *table = &found->table;
    if (found->damage_count > 0 && entry.kind == LAYOUT_APPEND && !contents_has(table, entry.key))
        contents_apply(table, LAYOUT_PUT, entry.key, must(cs_blob_new(cs_span_of(""))));
    cs_blob *value = entry.kind == LAYOUT_DROP ? NULL : must(cs_blob_new(entry.value));
    contents_apply(table, entry.kind, entry.key, value);
}

static bool holds_only_changes(cs_span body)
{
    cs_reader entries = {.rest = body};
    while (entries.rest.size > 0 && !entries.failed)
        if (block_read_entry(&entries).kind == LAYOUT_NEXT)
            return false;
    return !entries.failed;
}

static bool parse_next(cs_span body, layout_id *next)
{
    cs_reader entries = {.rest = body};
    block_entry entry = block_read_entry(&entries);
    if (!cs_read_all(&entries) || entry.kind != LAYOUT_NEXT || entry.value.size != sizeof *next)
        return false;
    memcpy(next, entry.value.data, sizeof *next);
    return true;
}

static void apply_block(survey *found, survey_file *file, uint64_t offset, cs_span body)
{
    if (holds_only_changes(body)) {
        for (cs_reader entries = {.rest = body}; entries.rest.size > 0;)
            apply_entry(found, block_read_entry(&entries));
        file->block_count++;
    } else if (parse_next(body, &file->next)) {
        file->has_next = true;
    } else {
        note_loss(found, file, offset, "a block is malformed");
    }
}

/* A bad block is a torn tail only if nothing shows that it was synced. The seal may show it, and
 * so does any later block, since none is written until the one before it is durable. */
static void read_blocks(survey *found, survey_file *file, block_reader *reader)
{
    uint64_t offset = LAYOUT_BLOCKS_OFFSET;
    while (!file->has_next) {
        cs_span body;
        if (block_read(reader, offset, &body)) {
            apply_block(found, file, offset, body);
            offset += sizeof(layout_block) + body.size;
            file->intact_size = offset;
            continue;
        }
        uint64_t bad_offset = offset;
        bool more = block_find(reader, &offset);
        bool cut_short = !more && (offset >= file->size || file->sealed_size > file->size);
        if (more || bad_offset < file->sealed_size || file->role == LAYOUT_SNAPSHOT)
            note_loss(found, file, bad_offset,
                      cut_short ? "the file is cut short" : "a block fails its checksum");
        if (!more)
            return;
    }
}

static cs_status read_header(survey *found, survey_file *file, block_reader *reader,
                             cs_error *error)
{
    layout_header header;
    layout_seal seal;
    cs_reader bytes = {.rest = block_view(reader, 0, LAYOUT_BLOCKS_OFFSET)};
    cs_read_into(&bytes, &header, sizeof header);
    cs_read_into(&bytes, &seal, sizeof seal);
    bool intact = layout_header_intact(&header);
    if (intact && header.version > LAYOUT_VERSION)
        return cs_fail(error, CS_UNSUPPORTED,
                       "%s/%s has format version %" PRIu32
                       ", and this sketchd reads up to version %d: "
                       "use a newer sketchd",
                       found->medium->path, file->name.text, header.version, LAYOUT_VERSION);

    if (intact && !bytes.failed && header.version >= 1 && header.role == file->role) {
        file->version = header.version;
        file->id = header.id;
        reader->salt = header.id.salt;
    } else {
        note_loss(found, file, 0, "its header is not valid");
        block_recover_salt(reader);
    }
    if (seal.checksum == layout_make_seal(reader->salt, seal.synced_size).checksum)
        file->sealed_size = seal.synced_size;
    return CS_OK;
}

static cs_status read_file(survey *found, survey_file *file, cs_error *error)
{
    block_reader reader = {.file = datafile_open(found->medium, file->name.text, DISK_READ)};
    file->size = reader.file.opened_size;
    file->intact_size = LAYOUT_BLOCKS_OFFSET;
    cs_status status = read_header(found, file, &reader, error);
    if (status == CS_OK) {
        read_blocks(found, file, &reader);
        status = datafile_status(&reader.file, error);
    }
    block_reader_close(&reader);
    if (file->has_next)
        found->last_generation = CS_MAX(found->last_generation, file->next.generation);
    return status;
}

static survey_file *last_file(const survey *found)
{
    return found->file_count ? &found->files[found->file_count - 1] : NULL;
}

static void note_missing_log(survey *found, uint64_t generation)
{
    note_missing(found, datafile_log_name(generation).text);
    contents_mark_gap(&found->table);
}

/* A log is made before the file that names it. A crash in between leaves it stray, and empty. */
static cs_status is_stray(survey *found, uint64_t generation, bool *stray, cs_error *error)
{
    const survey_file *before = last_file(found);
    *stray = before ? !before->has_next : generation == 1;
    if (!*stray)
        return CS_OK;
    datafile file = datafile_open(found->medium, datafile_log_name(generation).text, DISK_READ);
    *stray = file.opened_size == LAYOUT_BLOCKS_OFFSET;
    datafile_close(&file);
    return datafile_status(&file, error);
}

static cs_status read_log(survey *found, uint64_t generation, cs_error *error)
{
    survey_file *before = last_file(found);
    bool named = before && before->has_next && before->next.generation == generation;
    if (!before)
        note_missing(found, SNAPSHOT_NAME);
    else if (before->has_next && !named)
        note_missing_log(found, before->next.generation);
    else if (!before->has_next && !before->damaged)
        note_loss(found, before, before->intact_size, "it ends early, for a later log is in use");
    else if (!named)
        contents_mark_gap(&found->table);

    survey_file *file = &found->files[found->file_count++];
    *file = (survey_file){.name = datafile_log_name(generation), .role = LAYOUT_LOG};
    cs_status status = read_file(found, file, error);
    if (named && !file->damaged && memcmp(&file->id, &before->next, sizeof file->id) != 0)
        note_loss(found, file, 0, "it is not the log that the file before it names");
    return status;
}

static cs_status read_logs(survey *found, const datafile_listing *listing, cs_error *error)
{
    const survey_file *snapshot = last_file(found);
    uint64_t first = 0;
    if (snapshot)
        first = snapshot->has_next ? snapshot->next.generation : snapshot->id.generation;
    found->last_generation = CS_MAX(found->last_generation, first);

    cs_status status = CS_OK;
    for (size_t i = 0; i < listing->log_count && status == CS_OK; i++) {
        uint64_t generation = listing->generations[i];
        found->last_generation = CS_MAX(found->last_generation, generation);
        bool skipped = generation < first;
        if (!skipped)
            status = is_stray(found, generation, &skipped, error);
        if (!skipped && status == CS_OK)
            status = read_log(found, generation, error);
    }
    const survey_file *last = last_file(found);
    if (last && last->has_next)
        note_missing_log(found, last->next.generation);
    return status;
}

cs_status survey_take(disk *medium, survey *found, cs_error *error)
{
    *found = (survey){.medium = medium};
    datafile_listing listing;
    cs_status status = datafile_list(medium, &listing, error);
    found->files = must_alloc((listing.log_count + 1) * sizeof *found->files);
    if (status == CS_OK && listing.has_snapshot) {
        found->files[found->file_count++] = (survey_file){{SNAPSHOT_NAME}, .role = LAYOUT_SNAPSHOT};
        status = read_file(found, found->files, error);
    }
    if (status == CS_OK)
        status = read_logs(found, &listing, error);
    free(listing.generations);
    if (found->damage.failed)
        memory_exhausted();
    return status;
}

void survey_free(survey *found)
{
    contents_free(&found->table);
    cs_buf_free(&found->damage);
    free(found->files);
}

cs_status survey_verdict(const survey *found, cs_error *error)
{
    if (found->damage_count == 0)
        return CS_OK;
    return cs_fail(error, CS_CORRUPT,
                   "%.*s. Restore a backup, or run `sketchd --salvage` to keep all that is intact; "
                   "`sketchd --check` lists the damage",
                   (int)strcspn(found->damage.data, "\n"), found->damage.data);
}
