#include "proto/records/cells.h"

#include "proto/text/scan.h"

static bool is_separator(char separator, char byte)
{
    return separator ? byte == separator : byte && strchr(TABLE_SEPARATORS, byte);
}

static quote_state step(char separator, quote_state state, char byte)
{
    if (state == IN_QUOTES)
        return byte == '"' ? AFTER_QUOTE : IN_QUOTES;
    if (byte == '"' && state != IN_BARE_CELL)
        return IN_QUOTES;
    if (is_separator(separator, byte) || (state == BEFORE_CELL && scan_is_blank(byte)))
        return BEFORE_CELL;
    return IN_BARE_CELL;
}

size_t cells_scan_row(quote_state *quotes, char separator, cs_span text)
{
    quote_state state = *quotes;
    for (size_t at = 0; at < text.size; at++) {
        char byte = text.data[at];
        if ((byte == '\n' || byte == '\r') && state != IN_QUOTES) {
            *quotes = BEFORE_CELL;
            return at;
        }
        state = step(separator, state, byte);
    }
    *quotes = state;
    return text.size;
}

static void skip_padding(cell_cursor *cursor)
{
    cs_span *rest = &cursor->rest;
    while (rest->size > 0 && scan_is_blank(rest->data[0]) && rest->data[0] != cursor->separator)
        scan_take(rest, 1);
}

/* The opening quote has been read. Returns the fault, or NULL. */
static const char *take_quoted(cell_cursor *cursor, cs_span *text)
{
    cs_span *rest = &cursor->rest;
    text->data = rest->data;
    do {
        scan_take(rest, scan_for(*rest, '"'));
        text->size = (size_t)(rest->data - text->data);
        if (!scan_accept(rest, "\""))
            return "a quote is never closed";
    } while (scan_accept(rest, "\""));
    skip_padding(cursor);
    return rest->size > 0 && rest->data[0] != cursor->separator ? "text follows a closing quote"
                                                                : NULL;
}

bool cells_next(cell_cursor *cursor, table_cell *cell)
{
    if (cursor->ended)
        return false;
    cs_span *rest = &cursor->rest;
    skip_padding(cursor);
    cursor->column++;
    cell->quoted = !cursor->literal_quotes && scan_accept(rest, "\"");
    if (cell->quoted)
        cursor->fault = take_quoted(cursor, &cell->text);
    else
        cell->text = scan_trim(scan_take(rest, scan_for(*rest, cursor->separator)));
    cursor->ended = rest->size == 0 || cursor->fault;
    scan_take(rest, !cursor->ended);
    return !cursor->fault;
}

bool cell_next_piece(table_cell *cell, cs_span *piece)
{
    cs_span *rest = &cell->text;
    size_t quote = cell->quoted ? scan_for(*rest, '"') : rest->size;
    bool doubled = quote < rest->size;
    *piece = scan_take(rest, quote + doubled);
    scan_take(rest, doubled);
    return piece->size > 0;
}
