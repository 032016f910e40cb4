/*
 * A JSON object being written, on cJSON.
 *
 * cJSON holds numbers as doubles and strings up to their first NUL, so both are spelled here and
 * handed to it as raw text. A document remembers a failed allocation, and reports it at the end.
 */
#ifndef PROTO_ANSWERS_DOCUMENT_H
#define PROTO_ANSWERS_DOCUMENT_H

#include "common/base/error.h"

typedef struct document {
    struct cJSON *root;
    bool failed;
} document;

/* An object or an array within a document. */
typedef struct branch {
    document *home;
    struct cJSON *item;
} branch;

/* Starts an empty object, and returns it. */
branch document_begin(document *doc);

/* Appends the text and a line feed to `out`, and frees the document. */
cs_status document_end(document *doc, cs_buf *out, cs_error *error);

/* Likewise, for a document whose writing came to `status`. A failure there is the one returned. */
cs_status document_conclude(document *doc, cs_status status, cs_buf *out, cs_error *error);

/* Ends a document but leaves its object open, for the caller to add to. A failure fails `out`.
 */
void document_end_open(document *doc, cs_buf *out);

/* Each adds a member, whose `name` outlives the document; or, with NULL, an array's element. */
branch branch_object(branch parent, const char *name);
branch branch_array(branch parent, const char *name);
void branch_null(branch parent, const char *name);
void branch_bool(branch parent, const char *name, bool value);
void branch_u64(branch parent, const char *name, uint64_t value);
void branch_i64(branch parent, const char *name, int64_t value);

/* Digits that read back as the same double, in the C locale; null unless it is finite. */
void branch_real(branch parent, const char *name, double value);

/* Invalid UTF-8 becomes U+FFFD, and every control character an escape. */
void branch_text(branch parent, const char *name, cs_span text);

/* Adds "key" and, where that cannot hold its bytes, "key_base64". */
void branch_key(branch object, cs_span key);

/* An estimate's exact digits, or null. */
void branch_value(branch parent, const char *name, const cs_estimate *estimate);

/* Adds "estimate", "low" and "high", and perhaps "bound". */
void branch_answer(branch object, const cs_answer *answer, bool with_bound);

/* Adds "code" and "message". */
void branch_error(branch object, const cs_error *error);

enum {
    INTEGER_TEXT_SIZE = 20
};

/* Writes a number so that it ends just before `end`, and returns where it starts. */
char *integer_spell(char *end, uint64_t magnitude, bool negative);

#endif
