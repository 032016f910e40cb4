#include "server/state/state.h"

#include "server/base/log.h"
#include "server/state/journal.h"
#include "server/state/record.h"

typedef struct identity {
    bool stored;
    uint64_t writer;
    uint64_t directory;
    uint64_t forgotten_us;
    uint64_t contact_us;
} identity;

static cs_status read_identity(void *context, cs_span key, cs_blob *const *chain, size_t length,
                               cs_error *error)
{
    identity *own = context;
    cs_reader value = record_reader(chain, length);
    own->stored = true;
    own->writer = cs_read_u64(&value);
    own->directory = cs_read_u64(&value);
    own->forgotten_us = cs_read_u64(&value);
    own->contact_us = cs_read_u64(&value);
    return cs_read_all(&value) ? CS_OK : record_malformed(key, error);
}

static void stage_identity(state *all)
{
    cs_buf value = {0};
    cs_buf_put_u64(&value, all->sketches.writer.id);
    cs_buf_put_u64(&value, all->directory);
    cs_buf_put_u64(&value, all->sketches.forgotten_us);
    cs_buf_put_u64(&value, all->contact_us);
    record_key key = record_key_of(RECORD_WRITER, "", 0);
    record_put(all->db, &key, &value);
    all->sketches.writer_unsaved = false;
    all->saved_contact_us = all->contact_us;
}

static cs_status load(state *all, identity *own, cs_error *error)
{
    cs_status status = record_each(all->db, RECORD_WRITER, read_identity, own, error);
    if (all->sketches.writer.id == 0) /* one that was left behind stays so after a roll-back */
        all->sketches.writer.id = own->writer;
    all->sketches.forgotten_us = own->forgotten_us;
    all->contact_us = all->saved_contact_us = own->contact_us;
    if (status == CS_OK)
        status = journal_load(&all->sketches, all->db, error);
    if (status == CS_OK)
        status = clients_load(&all->senders, error);
    if (status == CS_OK)
        status = receipts_load(&all->answers, error);
    if (status == CS_OK)
        status = positions_load(&all->streams, error);
    if (status == CS_OK)
        status = depot_load(&all->unsent, error);
    return status;
}

/* Forwarding must start from counts that are nowhere else, and only forwarding sends parcels. */
static cs_status check_role(const state *all, cs_error *error)
{
    bool forwards = all->sketches.settings->forward != NULL;
    if (forwards && all->unsent.table && (all->contact_us != 0 || all->streams.list))
        return cs_fail(error, CS_CONFLICT,
                       "this data directory has had peers or a stream, so its counts may be "
                       "elsewhere too, and --forward would count them twice; use an empty one");
    if (!forwards && all->unsent.table)
        log_warning("this data directory holds updates that were sealed for forwarding; no query "
                    "shows them, and they wait for a start with --forward");
    return CS_OK;
}

cs_status state_open(state *all, const options *settings, store *db, uint64_t directory,
                     cs_error *error)
{
    *all = (state){
        .senders = {.settings = settings, .db = db},
        .answers = {.settings = settings, .db = db},
        .streams = {.db = db},
        .unsent = {.sketches = &all->sketches, .db = db},
        .db = db,
        .directory = directory,
    };
    registry_init(&all->sketches, settings);
    all->sketches.streams = &all->streams;
    identity own = {0};
    cs_status status = load(all, &own, error);
    if (status == CS_OK)
        status = check_role(all, error);

    bool copied = own.stored && own.directory != directory;
    if (status == CS_OK && copied)
        log_warning("this data directory was copied or restored: keeping its counts, and going on "
                    "as a new writer");
    if (!own.stored || copied || settings->new_writer)
        registry_become_new_writer(&all->sketches);
    return status;
}

void state_close(state *all)
{
    depot_clear(&all->unsent);
    registry_clear(&all->sketches);
    clients_clear(&all->senders);
    receipts_clear(&all->answers);
    positions_clear(&all->streams);
}

static bool identity_unsaved(const state *all)
{
    uint64_t step_us = all->sketches.settings->mark_lifetime_ms * 1000 / CONTACT_STEPS;
    return all->sketches.writer_unsaved || all->contact_us > all->saved_contact_us + step_us;
}

bool state_unsaved(const state *all)
{
    return all->sketches.unsaved || all->senders.unsaved || all->streams.unsaved ||
           identity_unsaved(all) || (all->db && store_has_staged(all->db));
}

void state_stage(state *all)
{
    depot_gather(&all->unsent);
    registry_stage(&all->sketches);
    clients_stage(&all->senders);
    positions_stage(&all->streams);
    if (identity_unsaved(all))
        stage_identity(all);
}

cs_status state_roll_back(state *all, cs_error *error)
{
    state_close(all);
    identity own = {0};
    cs_status status = load(all, &own, error);
    all->sketches.writer_unsaved = own.writer != all->sketches.writer.id;
    return status;
}
