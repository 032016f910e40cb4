/*
 * Sketches in the store.
 *
 * A part is stored as an encoding, followed by the batches applied since. A sketch is linear, so
 * each commit may add either the new batches or a new encoding, and takes whichever is smaller: its
 * cost is bounded by the size of the sketch at any rate of updates.
 */
#ifndef SERVER_STATE_JOURNAL_H
#define SERVER_STATE_JOURNAL_H

#include "server/state/registry.h"

/* Keeps what the next commit needs to know of an event. */
void journal_note(entry *named, cs_event event, cs_part *part, const cs_batch *batch);

/* Hands an entry's changes to the store. */
void journal_stage(entry *named);

/* Has the next commit store a part's encoding in place of any older one and its delta records.
 * Returns the encoding's size, or 0 if the store has it already. */
size_t journal_fold(entry *named, cs_part *part);

void journal_free(entry *named);

/* Fills an empty registry from the store, and then attaches it to that. */
cs_status journal_load(registry *sketches, store *db, cs_error *error);

#endif
