/* The last stage: a row's fields become an update, which is checked and handed to the sink. */
#ifndef PROTO_RECORDS_EMIT_H
#define PROTO_RECORDS_EMIT_H

#include "proto/records/delta.h"
#include "proto/records/key.h"

enum {
    EMIT_MAX_TIME_SIZE = 96
};

typedef struct emitter {
    report *to;
    locale_t unicode; /* knows letters and their case; NULL unless they matter */
    bool rewrites;    /* keys, by their case or their subnet */
    delta_rules deltas;
    timestamp_rules times;

    records_update update; /* its time is set ahead of the rest */

    /* A busy log has the same time in many rows running. */
    char last_time[EMIT_MAX_TIME_SIZE];
    size_t last_time_size;
} emitter;

cs_status emit_start(emitter *out, report *to, cs_error *error);
void emit_free(emitter *out);

/* The delta of a row that has none. */
static inline int64_t emit_unit(const emitter *out)
{
    return out->deltas.scale;
}

static inline void emit_start_key(const emitter *out, key_builder *key)
{
    key_start(key, out->to->options->selected[RECORDS_KEY] > 1);
}

/* Each returns false for a bad row. */
bool emit_read_delta(emitter *out, cs_span text, int64_t *delta);

/* Sets the time of the next update from no field, one, or a date's and a time of day's. */
bool emit_read_time(emitter *out, const cs_span *fields, size_t count);

/* Likewise, from the first words of `text`. */
bool emit_read_time_first(emitter *out, cs_span text);

void emit_key(emitter *out, cs_span key, int64_t delta);
void emit_built(emitter *out, const key_builder *key, int64_t delta);

/* Does all of that for a log, whose fields come in the order of the selectors. A delta of "-" is 0,
 * and a time with no `data` has been read already. */
void emit_fields(emitter *out, const cs_span *fields);

/* Whether a row that starts so may be the sum of those above. */
bool emit_is_totals_label(cs_span text);

#endif
