/*
 * The grammar of a table: RFC 4180 with any separator. A quote is special only where it opens a
 * cell, so 5" stays as it is, and blanks around a cell are padding.
 */
#ifndef PROTO_RECORDS_CELLS_H
#define PROTO_RECORDS_CELLS_H

#include "common/base/bytes.h"

/* The separators that are tried when none is stated. */
#define TABLE_SEPARATORS "\t;,|"

typedef enum quote_state {
    BEFORE_CELL,
    IN_BARE_CELL,
    IN_QUOTES,
    AFTER_QUOTE
} quote_state;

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

/* Finds a row's end, from the state that the last call left. A separator of 0 is any that is tried.
 */
size_t cells_scan_row(quote_state *quotes, char separator, cs_span text);

bool cells_next(cell_cursor *cursor, table_cell *cell);

/* Takes from a cell the next piece of its content, which is never empty. False at its end. */
bool cell_next_piece(table_cell *cell, cs_span *piece);

#endif
