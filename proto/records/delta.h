/* Deltas, from numbers as people write them. */
#ifndef PROTO_RECORDS_DELTA_H
#define PROTO_RECORDS_DELTA_H

#include "proto/records/report.h"

typedef struct delta_rules {
    int64_t scale;     /* multiplies each number, which must then be whole */
    char decimal_mark; /* 0 to refuse numbers that need it */
    bool semicolons;   /* separate the cells, which hints at decimal commas */
} delta_rules;

typedef enum delta_result {
    DELTA_OK,
    DELTA_NOT_A_NUMBER,
    DELTA_FRACTION,
    DELTA_TOO_LARGE,
    DELTA_AMBIGUOUS
} delta_result;

/* Reads a whole number as people and spreadsheets write it. */
delta_result delta_parse(const delta_rules *rules, cs_span text, int64_t *delta);

/* Reads a number in the one spelling of programs, in which 1.000 is 1. */
delta_result delta_parse_plain(const delta_rules *rules, cs_span text, int64_t *delta);

/* A scale at which a fraction is whole, as an option's value. Returns `out`. */
const char *delta_scale_for(char out[24], const delta_rules *rules, cs_span text);

/* True for DELTA_OK. Any other result makes the row bad. */
bool delta_accept(report *to, const delta_rules *rules, delta_result result, cs_span text);

#endif
