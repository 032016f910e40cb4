/* What the three files that read CSV and TSV share. */
#ifndef PROTO_RECORDS_TABLE_H
#define PROTO_RECORDS_TABLE_H

#include "proto/records/records.h"

/* The separators that are tried when none is stated. */
#define TABLE_SEPARATORS "\t;,|"

typedef enum quote_state {
    BEFORE_CELL,
    IN_BARE_CELL,
    IN_QUOTES,
    AFTER_QUOTE
} quote_state;

typedef struct table_state {
    quote_state quotes;
    char separator;       /* 0 until it is known */
    char usual_separator; /* for a row that shows none */

    /* The layout. Columns count from 1. */
    size_t width; /* 0 until the layout is known */
    size_t key_count;
    size_t key_columns[RECORDS_MAX_KEYS];
    size_t delta_column; /* 0 for none */

    /* The header; until the layout is known, the row most likely to be it. */
    cs_buf first_row;
    uint64_t first_row_line; /* 0 for none */
    char first_row_separator;
    size_t rows_above; /* that were passed over in the search */

    /* For telling a row of totals. */
    uint64_t data_rows;
    uint64_t delta_sum;
    uint64_t totals_line; /* of the last row, if it is labelled as one */
} table_state;

typedef struct table_cell {
    cs_span text; /* trimmed if it was bare; without its outer quotes otherwise */
    bool quoted;  /* so its own quotes are still doubled */
} table_cell;

typedef struct cell_cursor {
    cs_span rest;
    char separator;
    bool literal_quotes;
    size_t column; /* of the last cell */
    bool ended;
    const char *fault; /* why the cells ended early, or NULL */
} cell_cursor;

/* cells.c */
size_t cells_scan_row(records_reader *reader, cs_span text);
cell_cursor cells_of(const records_reader *reader, cs_span row, char separator);
bool cells_next(cell_cursor *cursor, table_cell *cell);

/* Takes from a cell the next piece of its content, which is never empty. False at its end. */
bool cell_next_piece(table_cell *cell, cs_span *piece);

/* header.c. Takes the rows until the layout is known. Returns whether this one is data. */
bool header_read_row(records_reader *reader, cs_span row);

/* The input has ended with no layout. */
void header_finish(records_reader *reader);

#endif
