/*
 * Finds a table's separator, header and columns from its first rows.
 *
 * When a column is selected by name, the header is the first row that has that name, under any
 * separator. When all are selected by number, a first row with a number in it is data, and one
 * without is a header if the next row has a number. Each guess is told to the user.
 */
#ifndef PROTO_RECORDS_HEADER_H
#define PROTO_RECORDS_HEADER_H

#include "proto/records/cells.h"
#include "proto/records/report.h"

#include <locale.h>

/* Start one with the first four members, and the rest zeroed. */
typedef struct table_layout {
    report *to;
    locale_t unicode;
    char separator;       /* 0 until it is known */
    char usual_separator; /* for a row that shows none */

    size_t width; /* 0 until the layout is known */
    size_t field_count;
    struct {
        records_role role;
        size_t column; /* from 1 */
    } fields[RECORDS_MAX_SELECTORS];

    /* The header; until the layout is known, the row most likely to be it. */
    cs_buf first_row;
    uint64_t first_row_line; /* 0 for none */
    char first_row_separator;
    size_t rows_above; /* that were passed over in the search */
} table_layout;

static inline cell_cursor cells_of(const table_layout *table, cs_span row, char separator)
{
    return (cell_cursor){
        .rest = row, .separator = separator, .literal_quotes = table->to->options->literal_quotes};
}

/* Takes the rows until the layout is known. Returns whether this one is data. */
bool header_read_row(table_layout *table, cs_span row);

/* The input has ended with no layout. */
void header_finish(table_layout *table);

#endif
