#include "proto/records/codepage.h"

#include "common/base/text.h"
#include "proto/records/encodings.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <inttypes.h>

enum {
    MAX_1252_GROWTH = 3, /* bytes of UTF-8 for one byte */
    MAX_1252_RUN = 3     /* bytes beyond ASCII that Western text has side by side */
};

/* Any bytes decode as Windows-1252, but other scripts come in runs, and damaged UTF-8 in part. */
static bool resembles_1252(cs_span row)
{
    for (size_t run = 0; row.size > 0; scan_take(&row, 1)) {
        run = (uint8_t)row.data[0] < 0x80 ? 0 : run + 1;
        if (run > MAX_1252_RUN || (run > 0 && cs_utf8_char_size(row) > 0))
            return false;
    }
    return true;
}

static bool decode_1252(codepage *state, report *to, cs_span *row)
{
    size_t room = MAX_1252_GROWTH * row->size;
    char *out = cs_buf_reserve(&state->converted, room);
    if (!out)
        return report_no_memory(to);
    if (!state->from_1252 && !(state->from_1252 = encoding_open("CP1252")))
        return report_failure(to, CS_UNSUPPORTED, "this system's iconv cannot read CP1252");
    if (iconv(state->from_1252, (char **)&row->data, &row->size, &out, &room) == (size_t)-1)
        return report_bad_row(to, "the row is neither UTF-8 nor Windows-1252; give %s",
                              OPTION(to, "encoding", "NAME"));
    *row = (cs_span){state->converted.data, (size_t)(out - state->converted.data)};
    report_warning(to, WARN_ENCODING,
                   "the table is not UTF-8, and is read as Windows-1252; %s names another encoding",
                   OPTION(to, "encoding", "NAME"));
    return true;
}

/* A stream cannot be read twice, so its first row beyond ASCII decides, and the rest must agree. */
bool codepage_decode(codepage *state, report *to, cs_span *row)
{
    if (utf8_is_ascii(*row))
        return true;
    bool utf8 = cs_utf8_valid(*row);
    uint64_t *first_alike = utf8 ? &state->utf8_line : &state->legacy_line;
    uint64_t first_unlike = utf8 ? state->legacy_line : state->utf8_line;
    if (first_unlike)
        return report_bad_row(to, "the row is %sUTF-8, unlike line %" PRIu64 "; give %s or %s",
                              utf8 ? "" : "not ", first_unlike, OPTION(to, "encoding", "utf-8"),
                              OPTION(to, "encoding", "windows-1252"));
    if (!utf8 && !*first_alike && !resembles_1252(*row))
        return report_bad_row(
            to, "the row is not UTF-8, and its encoding is unclear; name it, as in %s or %s",
            OPTION(to, "encoding", "windows-1252"), OPTION(to, "encoding", "windows-1251"));
    if (!*first_alike)
        *first_alike = to->line;
    return utf8 || decode_1252(state, to, row);
}

void codepage_free(codepage *state)
{
    if (state->from_1252)
        iconv_close(state->from_1252);
    cs_buf_free(&state->converted);
}
