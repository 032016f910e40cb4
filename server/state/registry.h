/* The daemon's sketches by name, within its limits, and which of them have changed. */
#ifndef SERVER_STATE_REGISTRY_H
#define SERVER_STATE_REGISTRY_H

#include "common/replica/merge.h"
#include "server/base/hashmap.h"
#include "server/base/options.h"
#include "server/state/positions.h"
#include "server/store/store.h"

/* The time of a node's last contact with its fleet is stored in steps of this fraction of the
 * marks' lifetime, and marks are kept for one step longer to make up for it. */
enum {
    CONTACT_STEPS = 32
};

typedef struct registry registry;

/* A name: a sketch, or only the marks of one. Hold it no longer than a turn of the loop. */
typedef struct entry {
    cs_parts parts;
    char name[NAME_MAX_SIZE + 1];

    registry *home;
    uint64_t changed_at; /* the registry's `changes` at its last change */
    uint64_t marked_at;  /* likewise, of its marks */
    uint64_t mark_us;    /* the latest mark as of then */
    size_t reservation;  /* its share of the registry's */
    bool counted;        /* among the registry's sketches */
    bool cut_stream;     /* the mark that is being set has dropped a stream's part */
    bool metadata_unsaved;
    bool unsaved;
    struct entry *next_unsaved;
    UT_hash_handle hh;
} entry;

struct registry {
    const options *settings;
    store *db; /* NULL when nothing is stored, and while loading */
    positions *streams;
    cs_writer writer;
    bool writer_unsaved;

    entry *entries;
    entry *unsaved;
    uint64_t changes;
    uint64_t marked_at;    /* `changes` when a mark last moved */
    uint64_t forgotten_us; /* the latest delete whose mark is no longer kept */

    size_t sketch_count;
    uint64_t reservation;   /* bytes, held against --max-memory */
    uint64_t expired_parts; /* that arrived too late */
};

/* Whether nothing at all is known of the name. */
static inline bool entry_is_blank(const entry *named)
{
    const cs_marks *marks = &named->parts.metadata.marks;
    return marks->alive_us == 0 && marks->reset_us == 0;
}

void registry_init(registry *sketches, const options *settings);

/* Frees every entry, and tells the store nothing. */
void registry_clear(registry *sketches);

/* The entry of a name, or NULL. It may hold no sketch. */
entry *registry_lookup(const registry *sketches, cs_span name);

/* Likewise, but adds one for a valid name that has none. */
entry *registry_enter(registry *sketches, cs_span name);

/* The sketch of this name, rid of expired slots. CS_INVALID or CS_NOT_FOUND. */
cs_status registry_find(registry *sketches, cs_span name, uint64_t now_us, entry **found,
                        cs_error *error);

/* Every sketch, sorted by name and rid of expired slots. The caller frees the array. */
entry **registry_list(registry *sketches, uint64_t now_us, size_t *count);

/* CS_LIMIT unless there is room for so many more bytes, or for a sketch of this shape. */
cs_status registry_check_memory(const registry *sketches, size_t size, cs_error *error);
cs_status registry_check_room(const registry *sketches, const cs_shape *shape, cs_error *error);

/*
 * The changes below are all or nothing. Each checks the name. Ask commit_admit before one, and
 * wait for the commit before acknowledging it.
 */

/* Succeeds without creating if the sketch exists alike; CS_CONFLICT names a difference. */
cs_status registry_create(registry *sketches, cs_span name, const cs_shape *shape, uint64_t now_us,
                          bool *created, cs_error *error);

/* The sketch of this name, created with the defaults if need be and if that is on. */
cs_status registry_obtain(registry *sketches, cs_span name, uint64_t now_us, entry **found,
                          cs_error *error);

/* An unknown name is created with the defaults, unless that is off or the batch is empty. */
cs_status registry_update(registry *sketches, cs_span name, const cs_batch *batch, uint64_t now_us,
                          cs_error *error);

/* Both are CS_CONFLICT for a sketch that a stream feeds, unless it is deleted with `retire`. */
cs_status registry_reset(registry *sketches, cs_span name, uint64_t now_us, cs_error *error);
cs_status registry_delete(registry *sketches, cs_span name, bool retire, uint64_t now_us,
                          cs_error *error);

/* Merges a file by parts or, given a weight, into the own part. An unknown name is created with
 * the file's shape. */
cs_status registry_merge(registry *sketches, cs_span name, const cs_file *file,
                         const int64_t *weight, uint64_t now_us, cs_merged *merged,
                         cs_error *error);

/* CS_LIMIT unless there is room to hold an encoding in a sketch, in place of any other version. */
cs_status registry_check_encoded(const entry *named, const cs_encoded *encoded, cs_error *error);

/* Leaves all own parts behind: later updates go to new ones. */
void registry_become_new_writer(registry *sketches);

/* Brings the totals up to date after changing an entry's parts directly. */
void registry_account(entry *named);

/* Hands every change to the store. */
void registry_stage(registry *sketches);

/* Expires slots, and forgets old marks. Call it about once a second. */
void registry_sweep(registry *sketches, uint64_t now_us);

#endif
