/* Aligned columns, or CSV, on standard output. Every cell is escaped, whoever wrote its text. */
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
    const char *layout; /* for each column: l for text, r for numbers, or b for bars */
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

/* The key that a grid would show as `shown`, with each \xNN a byte again; else `shown` itself. */
cs_span grid_unescape(cs_span shown, char room[CS_MAX_KEY_SIZE]);

/* Prints the grid and frees it. */
cs_status grid_print(grid *out, cs_error *error);

#endif
