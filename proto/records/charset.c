#include "proto/records/charset.h"

#include "proto/records/encodings.h"
#include "proto/text/scan.h"

#include <errno.h>

enum {
    CHUNK_SIZE = 16384
};

/* Converts what it can of `*in`; with NULL, what the converter held back. Returns errno or 0. */
static int convert_chunk(charset *state, cs_span *in)
{
    char chunk[CHUNK_SIZE];
    char *out = chunk;
    size_t room = sizeof chunk;
    size_t result =
        iconv(state->converter, in ? (char **)&in->data : NULL, in ? &in->size : NULL, &out, &room);
    int stopped_by = result == (size_t)-1 ? errno : 0;
    detect_feed(state->next, (cs_span){chunk, sizeof chunk - room});
    return stopped_by;
}

static void convert(charset *state, cs_span bytes)
{
    cs_buf *unread = &state->unread;
    cs_buf_put(unread, bytes.data, bytes.size);
    if (unread->failed) {
        report_no_memory(state->to);
        return;
    }
    cs_span rest = cs_buf_span(unread);
    int stopped_by = E2BIG;
    while (stopped_by == E2BIG && report_ok(state->to))
        stopped_by = convert_chunk(state, &rest);
    if (stopped_by == EILSEQ)
        report_failure(state->to, CS_INVALID, "the input is not valid %s", state->name);
    cs_buf_consume(unread, unread->size - rest.size);
}

static void pass(charset *state, cs_span bytes)
{
    if (!state->converter)
        detect_feed(state->next, bytes);
    while (state->converter && bytes.size > 0 && report_ok(state->to))
        convert(state, scan_take(&bytes, CS_MIN(bytes.size, CHUNK_SIZE)));
}

/* A stated encoding overrules a guess, but not a format's own mark. */
static void refuse_unless_text(const charset *state, signature found)
{
    report *to = state->to;
    if (found.kind == SIGNATURE_NOT_TEXT)
        report_failure(to, CS_INVALID, "the input is %s", found.meaning);
    else if (found.kind == SIGNATURE_UNMARKED_UTF16 && !state->name)
        report_failure(
            to, CS_INVALID,
            "the input looks like UTF-16 with no byte-order mark; give %s, or %s to keep "
            "its NULs",
            OPTION(to, "encoding", found.meaning), OPTION(to, "encoding", "utf-8"));
    else if (found.kind == SIGNATURE_CONTROL_BYTES && !state->name)
        report_failure(to, CS_INVALID,
                       "the input is binary data, not text; %s reads its bytes as they are",
                       OPTION(to, "encoding", "utf-8"));
}

static void release_head(charset *state)
{
    signature found = signature_of(&state->head);
    cs_span bytes = {state->head.bytes, state->head.size};
    state->head_released = true;
    state->name = encoding_iconv_name(state->to->options->encoding);
    if (found.kind == SIGNATURE_BYTE_ORDER_MARK) {
        state->name = found.meaning;
        bytes = cs_span_skip(bytes, found.pattern.size);
    }
    refuse_unless_text(state, found);
    if (state->name && strcmp(state->name, ENCODING_UTF8) != 0 &&
        !(state->converter = encoding_open(state->name)))
        report_failure(state->to, CS_UNSUPPORTED, "this system's iconv cannot read %s",
                       state->name);
    state->next->next->encoding_known = state->name != NULL;
    pass(state, bytes);
}

void charset_feed(charset *state, cs_span bytes)
{
    while (!state->head_released && bytes.size > 0)
        if (signature_add(&state->head, *scan_take(&bytes, 1).data))
            release_head(state);
    pass(state, bytes);
}

void charset_finish(charset *state)
{
    if (!state->head_released)
        release_head(state);
    if (state->unread.size > 0)
        report_failure(state->to, CS_INVALID, "the input ends inside a character of %s",
                       state->name);
    else if (state->converter)
        convert_chunk(state, NULL);
}

void charset_free(charset *state)
{
    if (state->converter)
        iconv_close(state->converter);
    cs_buf_free(&state->unread);
}
