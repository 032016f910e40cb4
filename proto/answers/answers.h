/*
 * The API's answers about a sketch, as JSON. The daemon gives them for its sketches and sketchctl
 * for files, so the two cannot disagree. docs/http.md describes parameters and fields.
 *
 * Each function appends one JSON object and a line feed to `out`. After a failure, what it has
 * appended means nothing.
 */
#ifndef PROTO_ANSWERS_ANSWERS_H
#define PROTO_ANSWERS_ANSWERS_H

#include "common/replica/merge.h"
#include "common/replica/view.h"

/* What an answer about many slots keeps from one step to the next. It starts zeroed. */
typedef struct answer_progress {
    bool unfinished; /* the answer has failed only for now: clear this, and ask the same again */
    cs_draft draft;
    cs_buf history; /* of the slots that it has read */
    uint64_t history_reset_us;
} answer_progress;

size_t answer_progress_memory(const answer_progress *progress);

/* Frees it, and leaves it zeroed. The sketch, unless it is NULL, keeps what may help another
 * answer. */
void answer_progress_end(answer_progress *progress, cs_parts *parts);

/* A sketch that exists, rid of the slots that have expired by `now_ms`. */
typedef struct answer_subject {
    cs_span name; /* any bytes: a file's path will do */
    cs_parts *parts;
    uint64_t now_ms;
    bool v2; /* answer as /v2 does, with the head; or else as /v1, from the counters alone */

    /* What its holder spends on it besides its parts. */
    size_t extra_memory;
    size_t extra_reservation;

    answer_progress *progress; /* NULL to answer at once, however long that takes */
} answer_subject;

/*
 * `parameters` is what follows the ? of a request, still percent-encoded. One that is unknown or
 * repeated is CS_INVALID. An answer that would need over `max_memory` bytes for scratch sketches
 * or for counters as text is CS_LIMIT.
 */
typedef cs_status answer_function(const answer_subject *subject, cs_span parameters,
                                  size_t max_memory, cs_buf *out, cs_error *error);

answer_function answer_describe; /* no parameters */
answer_function answer_f2;       /* confidence, and a period: last, ago, from, to */
answer_function answer_count;    /* those, and one or more key */
answer_function answer_top;      /* those, and k; in /v2 also min or min_share */
answer_function answer_history;  /* confidence, and a period */
answer_function answer_counters; /* a period */

/*
 * Takes confidence and k, and a period for both sides or a_last, b_from and so on for one. The
 * parameters a and b, by which the caller may have found the subjects, are passed over. The
 * subjects may share their parts.
 */
cs_status answer_compare(const answer_subject *a, const answer_subject *b, cs_span parameters,
                         size_t max_memory, cs_buf *out, cs_error *error);

/* What became of the parts of a file of this shape. Fails `out` if memory runs out. */
void answer_merged(const cs_merged *merged, const cs_shape *shape, cs_buf *out);

/* {"error": {"code", "message"}}. Fails `out` if memory runs out. */
void answer_error(const cs_error *refusal, cs_buf *out);

/* Reads the JSON that creates a sketch into `shape`, which comes in holding the defaults. An empty
 * body keeps them all. On success the shape is valid. `reserve` is set only if it is given. */
cs_status answer_read_shape(cs_span body, cs_shape *shape, bool *reserve, cs_error *error);

#endif
