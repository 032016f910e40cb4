/*
 * The first line holds options, as in "format=csv&key=user", and the rest is the input. The reader
 * must say the same of it whole, in small feeds, and behind gzip's checksum.
 */
#include "tests/unit/proto/records/transcript.h"

#include <zlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static transcript whole;
static transcript other;

static void require_same(const records_options *options, cs_span input, size_t feed_size)
{
    transcribe(&other, options, input, feed_size);
    if (!cs_span_equal(cs_buf_span(&whole.events), cs_buf_span(&other.events)) ||
        !cs_span_equal(cs_buf_span(&whole.messages), cs_buf_span(&other.messages)))
        abort();
}

/* A gzip member of one stored block. */
static void wrap_in_gzip(cs_buf *out, cs_span input)
{
    static const uint8_t header[] = {0x1F, 0x8B, 8, 0, 0, 0, 0, 0, 0, 3, 1};
    cs_buf_put(out, header, sizeof header);
    cs_buf_put_u16(out, (uint16_t)input.size);
    cs_buf_put_u16(out, (uint16_t)~input.size);
    cs_buf_put(out, input.data, input.size);
    cs_buf_put_u32(out, (uint32_t)crc32(0, (const Bytef *)input.data, (uInt)input.size));
    cs_buf_put_u32(out, (uint32_t)input.size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    cs_span input = {(const char *)data, CS_MIN(size, UINT16_MAX)};
    cs_span query = scan_field(&input, '\n');
    records_options options = records_options_default(RECORDS_QUERY);
    options.limits = (records_limits){size % 2 ? 2048 : 48, UINT16_MAX, 8, 17};
    if (set_options(&options, query, NULL) != CS_OK &&
        records_hint_content_type(&options, query, NULL) != CS_OK)
        return 0;

    options.times.now_ms = UINT64_C(1800000000000);
    cs_status status = transcribe(&whole, &options, input, SIZE_MAX);
    cs_span start = input;
    if (scan_accept(&start, "\x28\xB5\x2F\xFD") || scan_accept(&start, "\x50\x2A\x4D\x18")) {
        /* zstd unpacks a frame that it has whole in one step, and finds faults sooner or not at
         * all. */
        if (status == CS_OK && transcribe(&other, &options, input, 3) == CS_OK)
            require_same(&options, input, 3);
        return 0;
    }
    require_same(&options, input, 1 + size % 7);
    if (!scan_accept(&start, "\x1F\x8B")) {
        cs_buf packed = {0};
        wrap_in_gzip(&packed, input);
        require_same(&options, cs_buf_span(&packed), 16);
        cs_buf_free(&packed);
    }
    return 0;
}
