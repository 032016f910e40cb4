/* Any line gives a valid update or a printable error, and an update can be written out again. The
 * quick decoder and the grouper agree with the plain decoder. */
#include "common/base/text.h"
#include "proto/lines/lines.h"
#include "proto/text/names.h"
#include "proto/text/scan.h"
#include "tests/unit/server/base/plain_lines.h"

#include <inttypes.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_round_trip(const line_decoder *update)
{
    cs_buf line = {0};
    cs_buf_printf(&line, "%.*s\t", (int)update->sketch.size, update->sketch.data);
    cs_buf_put(&line, update->key.data, update->key.size);
    cs_buf_printf(&line, "\t%" PRId64, update->delta);
    line_decoder again = {0};
    if (line_decode(&again, cs_buf_span(&line)) != LINE_UPDATE || again.delta != update->delta ||
        !cs_span_equal(again.sketch, update->sketch) || !cs_span_equal(again.key, update->key))
        abort();
    cs_buf_free(&line);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    line_decoder decoder = {0};
    cs_span rest = {(const char *)data, size};
    if (!groups_as_plainly(rest, SIZE_MAX, &(size_t){0}))
        abort();
    cs_span line = cs_span_take_line(&rest);
    line_kind kind = line_decode(&decoder, line);
    cs_span message = cs_span_of(decoder.error.message);
    if (kind == LINE_BAD && (message.size == 0 || !cs_utf8_valid(message)))
        abort();
    if (kind != LINE_UPDATE)
        return 0;
    if (name_check(decoder.sketch, NULL) != CS_OK || decoder.key.size == 0 ||
        decoder.key.size > CS_MAX_KEY_SIZE)
        abort();
    if (scan_for(decoder.key, '\t') == decoder.key.size)
        check_round_trip(&decoder);
    return 0;
}
