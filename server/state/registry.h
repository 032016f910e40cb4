/* The daemon's sketches by name, within its limits, and which of them have changed. */
#ifndef SERVER_STATE_REGISTRY_H
#define SERVER_STATE_REGISTRY_H

#include "common/replica/merge.h"
#include "common/replica/usage.h"
#include "server/base/hashmap.h"
#include "server/base/options.h"
#include "server/state/positions.h"
#include "server/state/recency.h"
#include "server/store/store.h"

#include <uv/tree.h>

/* The time of a node's last contact with its fleet is stored in steps of this fraction of the
 * marks' lifetime, and marks are kept for one step longer to make up for it. */
enum {
    CONTACT_STEPS = 32
};

/* A name: a sketch, or only the marks of one. Hold it no longer than a turn of the loop. */
struct entry {
    cs_parts parts;

    registry *home;
    recency_place changed[RECENCY_KINDS];
    uint64_t mark_us;    /* its latest mark as of its last change */
    uint64_t emptied_us; /* when it was last found without parts, or 0 */
    uint64_t due_us;     /* when the sweep has work for it, or 0 */

    /* Its shares of the registry's. */
    size_t reservation;
    size_t surplus;
    size_t memory;
    size_t journal_memory; /* of that, what storing it takes besides its parts */

    uint32_t used_at; /* the registry's `sweeps` when it was last used, while it is warm */
    bool forgettable; /* nobody asked for it by name, and an update would make it alike */
    bool counted;     /* among the registry's sketches */
    bool cut_stream;  /* the mark that is being set has dropped a stream's part */
    bool metadata_unsaved;
    bool unsaved;
    struct entry *next_unsaved;
    struct entry *prev, *next; /* among the warm; `prev` is NULL while it is cold */
    RB_ENTRY(entry) by_name;
    RB_ENTRY(entry) by_due;
    UT_hash_handle hh;
    char name[];
};

struct registry {
    const options *settings;
    store *db; /* NULL when nothing is stored, and while loading */
    positions *streams;
    cs_writer writer;
    bool writer_unsaved;
    bool loading; /* what was stored is taken whatever the limits */

    entry *entries;
    RB_HEAD(name_tree, entry) names; /* of the sketches that exist */
    RB_HEAD(due_tree, entry) dues;
    entry *unsaved;
    entry *staging; /* the next of those to be staged ahead of the commit, or NULL */
    uint64_t changes;
    recency_order orders[RECENCY_KINDS];
    uint64_t forgotten_us; /* the latest delete whose mark is no longer kept */

    size_t sketch_count;
    uint64_t reservation; /* bytes; what is let in is held against --max-memory by this */
    uint64_t surplus;     /* of that, for keys past the sketches' full sizes */
    uint64_t memory;      /* bytes in use; footprint.h keeps this within it too */
    entry *warm;          /* those with memory that can be had back, least recently used first */
    uint64_t cooled;      /* bytes of new encodings that cooling has left for the next commit */
    uint32_t sweeps;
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

/* The first sketch whose name is not below this text, and the next one by name; or NULL. They may
 * still hold expired slots. */
entry *registry_first(registry *sketches, cs_span from);
entry *registry_next(entry *named);

/*
 * The changes below are all or nothing. Each checks the name. Ask commit_admit before one, and
 * wait for the commit before acknowledging it.
 */

/* Succeeds without creating if the sketch exists alike; CS_CONFLICT names a difference. With
 * `reserve` the sketch holds its full size from now on. */
cs_status registry_create(registry *sketches, cs_span name, const cs_shape *shape, bool reserve,
                          uint64_t now_us, bool *created, cs_error *error);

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

/* Adds each of the file's parts to the own part of its slot. An unknown name is created with the
 * file's shape, unless creating is off. */
cs_status registry_add_slots(registry *sketches, cs_span name, const cs_file *file, uint64_t now_us,
                             cs_error *error);

/* Leaves all own parts behind: later updates go to new ones. */
void registry_become_new_writer(registry *sketches);

/* Brings the totals up to date after changing or reading an entry's parts directly. It may close
 * other entries' parts and free their views, so none may be open. */
void registry_account(entry *named);

/* Has the next commit look at an entry. */
void registry_mark_unsaved(entry *named);

/* Hands every change to the store. */
void registry_stage(registry *sketches);

/* Does that for one entry, ahead of time, so that only its later changes are left for the commit.
 * Call it until it returns false, to reach all that were unsaved at the first call. */
bool registry_stage_ahead(registry *sketches);

/* Expires slots, and forgets old marks and empty sketches. True if it has left some for later. */
bool registry_sweep(registry *sketches, uint64_t now_us);

/* Cools the sketches that have been idle. Call it twice a second. */
void registry_age(registry *sketches);

#endif
