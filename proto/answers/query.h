/*
 * The parameters of a request, decoded exactly: a value may hold any bytes, NUL among them.
 *
 * A handler takes the parameters that it knows, and query_check refuses whatever is left. Like a
 * reader, a query remembers its first failure, so there is one check at the end.
 */
#ifndef PROTO_ANSWERS_QUERY_H
#define PROTO_ANSWERS_QUERY_H

#include "common/base/error.h"

/* A NUL follows the name and the value, outside their sizes. */
typedef struct query_parameter {
    cs_span name;
    cs_span value;
    bool taken;
} query_parameter;

typedef struct query {
    query_parameter *items;
    size_t count;
    cs_status status;
    cs_error *error;
} query;

/* Decodes `raw`, in which + is a space. Failures go to `error`. Free the query in any case. */
query query_parse(cs_span raw, cs_error *error);
void query_free(query *asked);

/* The first failure, or CS_INVALID for a parameter that nothing has taken. */
cs_status query_check(query *asked);

/* CS_INVALID unless `raw` holds no parameter. */
cs_status query_check_empty(cs_span raw, cs_error *error);

/* Fails the query with "parameter NAME: " and the cause, unless it has failed already. */
void query_refuse(query *asked, const char *name, const char *format, ...) CS_PRINTF(3, 4);

/* Each takes a parameter that may be given once. If it is not, `value` stays and false is returned.
 */
bool query_text(query *asked, const char *name, cs_span *value);
bool query_bool(query *asked, const char *name, bool *value);
bool query_real(query *asked, const char *name, double *value);
bool query_duration(query *asked, const char *name, uint64_t *value_ms);
bool query_integer(query *asked, const char *name, int64_t least, int64_t most, int64_t *value);

/* Writes `raw` with each %XX decoded, which takes at most as many bytes. False for a stray %. */
bool percent_decode(cs_span raw, char *out, size_t *size);

#endif
