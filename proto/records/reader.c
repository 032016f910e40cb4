/* Joins the stages into a reader. */
#include "proto/records/records.h"
#include "proto/records/unpack.h"

#include <stdlib.h>

struct records_reader {
    records_options options;
    report to;
    unpacker unpack;
    charset charset;
    detector detect;
    rows rows;
    emitter emit;
};

cs_status records_new(const records_options *options, const records_sink *sink,
                      records_reader **reader, cs_error *error)
{
    *reader = NULL;
    cs_status status = records_options_check(options, error);
    if (status != CS_OK)
        return status;
    records_reader *made = malloc(sizeof *made);
    if (!made)
        return cs_fail_memory(error);
    *made = (records_reader){
        .options = *options,
        .to = {.options = &made->options, .sink = *sink, .line = 1},
        .unpack = {.to = &made->to, .next = &made->charset},
        .charset = {.to = &made->to, .next = &made->detect},
        .detect = {.to = &made->to, .next = &made->rows, .options = &made->options},
        .rows = {.to = &made->to, .out = &made->emit},
    };
    status = emit_start(&made->emit, &made->to, error);
    if (status == CS_OK)
        *reader = made;
    else
        records_free(made);
    return status;
}

static cs_status outcome(const records_reader *reader, cs_error *error)
{
    if (error && !report_ok(&reader->to))
        *error = reader->to.failure;
    return reader->to.failure.status;
}

cs_status records_feed(records_reader *reader, cs_span bytes, cs_error *error)
{
    if (report_ok(&reader->to))
        unpack_feed(&reader->unpack, bytes);
    return outcome(reader, error);
}

cs_status records_finish(records_reader *reader, cs_error *error)
{
    if (report_ok(&reader->to))
        unpack_finish(&reader->unpack);
    if (report_ok(&reader->to))
        charset_finish(&reader->charset);
    if (report_ok(&reader->to))
        detect_finish(&reader->detect);
    if (report_ok(&reader->to))
        rows_finish(&reader->rows);
    return outcome(reader, error);
}

void records_free(records_reader *reader)
{
    if (!reader)
        return;
    unpack_free(&reader->unpack);
    charset_free(&reader->charset);
    detect_free(&reader->detect);
    rows_free(&reader->rows);
    emit_free(&reader->emit);
    free(reader);
}
