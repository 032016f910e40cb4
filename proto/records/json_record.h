/* The update that one JSON record holds. A fault in its meaning is a bad row. */
#ifndef PROTO_RECORDS_JSON_RECORD_H
#define PROTO_RECORDS_JSON_RECORD_H

#include "proto/records/emit.h"
#include "proto/text/json.h"

/* `in_array` tells whether the record is an element of one, for the sake of advice. */
void json_record_emit(emitter *out, json_value record, bool in_array);

#endif
