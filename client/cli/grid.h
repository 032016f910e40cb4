/* Aligned columns on standard output. Every cell is escaped, whoever wrote its text. */
#ifndef CLIENT_CLI_GRID_H
#define CLIENT_CLI_GRID_H

#include "client/cli/terminal.h"
#include "common/base/error.h"
#include "proto/text/json.h"

enum {
    GRID_MAX_COLUMNS = 12
};

/* Start one as `{.layout = "lrr"}`, then add the cells row by row. */
typedef struct grid {
    const char *layout; /* a letter for each column: aligned left or right */
    cs_buf cells;       /* each a text_style byte, the text and a NUL */
    size_t count;
    size_t widths[GRID_MAX_COLUMNS];
} grid;

/* Adds the space-separated titles as cells, in bold. A title of _ is blank. */
void grid_titles(grid *out, const char *titles);

void grid_add(grid *out, const char *text);
void grid_add_styled(grid *out, cs_span text, text_style look);

/* A string unescaped, a number spelled for the output, and a dash for null. */
void grid_add_json(grid *out, json_value value);

/* Three cells from an object with "estimate", "low" and "high". The ends are rounded outward. */
void grid_add_estimate(grid *out, json_value object);

/* Prints the grid and frees it. */
cs_status grid_print(grid *out, cs_error *error);

#endif
