/* Any line gives a valid update or a printable error, and an update can be written out again. Lines
 * that are taken as being like it decode alike. */
#include "common/base/text.h"
#include "proto/lines/line_keys.h"
#include "proto/text/names.h"
#include "proto/text/scan.h"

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

static void check_alike(const line_decoder *update, cs_span line, cs_span rest)
{
    static line_keys keys;
    keys.count = keys.text_size = 0;
    cs_span left = rest;
    line_keys_add_alike(&keys, update, line, SIZE_MAX, &left);
    const char *key = keys.text;
    for (size_t i = 0; i < keys.count; key += keys.sizes[i++]) {
        line_decoder next = {0};
        if (line_decode(&next, cs_span_take_line(&rest)) != LINE_UPDATE ||
            next.delta != update->delta || !cs_span_equal(next.sketch, update->sketch) ||
            !cs_span_equal(next.key, (cs_span){key, keys.sizes[i]}))
            abort();
    }
    if (left.size != rest.size)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    line_decoder decoder = {0};
    cs_span rest = {(const char *)data, size};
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
    check_alike(&decoder, line, rest);
    return 0;
}
