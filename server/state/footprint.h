/*
 * Keeping the sketches within --max-memory.
 *
 * What is let in is decided by reservations, which cover every sketch in its encoded form. Open
 * parts, views and delta records live in whatever is left. A sketch that has any is *warm*, and the
 * least recently used are cooled when memory runs short, or once they have been idle for a while.
 */
#ifndef SERVER_STATE_FOOTPRINT_H
#define SERVER_STATE_FOOTPRINT_H

#include "server/state/registry.h"

/* The bytes by which reservations may still grow. */
size_t footprint_spare(const registry *sketches);

/* And by which the sketches' surplus may. */
size_t footprint_spare_surplus(const registry *sketches);

/* CS_LIMIT unless reservations may grow by so much. */
cs_status footprint_check(const registry *sketches, size_t size, cs_error *error);

/* Likewise for parts from a peer or a file. */
cs_status footprint_check_parts(const entry *named, const cs_encoded *encodings, size_t count,
                                cs_error *error);

/* Likewise for a new sketch, or with NULL for a name that holds only marks. Unless it reserves its
 * full size, it must also leave some room to the sketches that exist. */
cs_status footprint_check_new(const registry *sketches, const cs_shape *shape, bool reserve,
                              cs_error *error);

/* Passes on the outcome of a change to a sketch, and names the limit if that is CS_LIMIT. */
cs_status footprint_explain(const entry *named, cs_status status, cs_error *error);

typedef struct footprint {
    size_t memory;
    size_t reservation;
} footprint;

/* What an entry counts for, beyond what cs_parts_usage gives. */
footprint footprint_beside_parts(const entry *named);

/* Counts an entry's memory again, or no longer. */
void footprint_count(entry *named);
void footprint_forget(entry *named);

/* Cools other entries while memory is short, as far as the next commit can take. */
void footprint_relieve(registry *sketches, const entry *in_use);

/* Cools some of the entries that have not been used for so many sweeps. */
void footprint_cool_idle(registry *sketches, uint32_t sweeps);

/* The bytes that sketches use, with those on their way to the disk. */
uint64_t footprint_used(const registry *sketches);

/* Whether so much waits in memory for the disk that a commit is urgent; and whether, with that, the
 * limit is passed so far that input must wait. */
bool footprint_wants_commit(const registry *sketches);
bool footprint_overfull(const registry *sketches);

#endif
