/* Aligned columns on standard output. Every cell is escaped, whoever wrote its text. */
#ifndef CLIENT_CLI_TABLE_H
#define CLIENT_CLI_TABLE_H

#include "client/cli/terminal.h"
#include "common/base/error.h"
#include "proto/text/json.h"

enum {
    TABLE_MAX_COLUMNS = 12
};

/* Start one as `{.layout = "lrr"}`, then add the cells row by row. */
typedef struct table {
    const char *layout; /* a letter for each column: aligned left or right */
    cs_buf cells;       /* each a text_style byte, the text and a NUL */
    size_t count;
    size_t widths[TABLE_MAX_COLUMNS];
} table;

/* Adds the space-separated titles as cells, in bold. A title of _ is blank. */
void table_titles(table *grid, const char *titles);

void table_add(table *grid, const char *text);
void table_add_styled(table *grid, cs_span text, text_style look);

/* A string unescaped, a number spelled for the output, and a dash for null. */
void table_add_json(table *grid, json_value value);

/* Three cells from an object with "estimate", "low" and "high". The ends are rounded outward. */
void table_add_estimate(table *grid, json_value object);

/* Prints the table and frees it. */
cs_status table_print(table *grid, cs_error *error);

#endif
