/*
 * A line's first word tells its form. A sketch name cannot hold ':' or ',', so a first word with
 * either is StatsD, and whatever a plain line's key holds cannot be mistaken for it.
 */
#include "proto/lines/lines.h"

#include "common/base/text.h"
#include "proto/lines/statsd.h"
#include "proto/text/names.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

static line_kind check_key(line_decoder *decoder)
{
    if (decoder->key.size == 0)
        return line_fail(decoder, "the key is empty");
    if (decoder->key.size > CS_MAX_KEY_SIZE)
        return line_fail(decoder, "the key has %zu bytes; the most is %d", decoder->key.size,
                         CS_MAX_KEY_SIZE);
    return LINE_UPDATE;
}

static line_kind read_delta(line_decoder *decoder, cs_span text)
{
    if (!cs_parse_i64(text, &decoder->delta))
        return line_fail(decoder, "delta \"%s\" is not a 64-bit integer", CS_SHOW(text));
    return check_key(decoder);
}

/* `rest` follows the tab after the sketch's name. */
static line_kind decode_tabbed(line_decoder *decoder, cs_span rest)
{
    decoder->key = scan_take(&rest, scan_for(rest, '\t'));
    if (!scan_accept(&rest, "\t"))
        return check_key(decoder);
    if (scan_for(rest, '\t') < rest.size)
        return line_fail(decoder, "too many fields for SKETCH KEY [DELTA]");
    return read_delta(decoder, scan_trim(rest));
}

/* `rest` follows the space after the sketch's name. */
static line_kind decode_spaced(line_decoder *decoder, cs_span rest)
{
    if (scan_for(rest, '\t') < rest.size)
        return line_fail(decoder, "a line with a tab is split on tabs, so a tab must follow the "
                                  "sketch name");
    bool like_statsd = statsd_resembles(scan_trim(rest));
    decoder->key = scan_word(&rest);
    cs_span delta = scan_word(&rest);
    decoder->ambiguous = like_statsd && delta.size == 0;
    if (like_statsd && delta.size > 0 && !cs_parse_i64(delta, &decoder->delta))
        return line_fail(decoder, "the line looks like StatsD, whose names cannot hold a space");
    if (scan_word(&rest).size > 0)
        return line_fail(decoder, "too many fields for SKETCH KEY [DELTA]; separate them with "
                                  "tabs if the key has spaces");
    return delta.size > 0 ? read_delta(decoder, delta) : check_key(decoder);
}

/* `rest` starts with the space or tab after the sketch's name. */
static line_kind decode_plain(line_decoder *decoder, cs_span rest)
{
    bool tabbed = rest.data[0] == '\t';
    rest = cs_span_skip(rest, 1);
    return tabbed ? decode_tabbed(decoder, rest) : decode_spaced(decoder, rest);
}

static line_kind decode_command(line_decoder *decoder, cs_span line)
{
    cs_span command = scan_word(&line);
    decoder->key = scan_trim(line);
    if (!cs_span_is(command, "@AUTH") || decoder->key.size == 0)
        return line_fail(decoder, "a line that starts with @ must be @AUTH TOKEN");
    return LINE_AUTH;
}

static line_kind decode_statsd(line_decoder *decoder, cs_span line, size_t colon)
{
    line_kind kind = statsd_decode(decoder, line, colon);
    if (kind != LINE_UPDATE)
        return kind;
    return name_check(decoder->sketch, &decoder->error) == CS_OK ? check_key(decoder) : LINE_BAD;
}

static bool mentions_auth(cs_span line)
{
    const cs_span command = cs_span_of("@AUTH");
    for (size_t at = 0; at + command.size <= line.size; at++)
        if (scan_same_letters((cs_span){line.data + at, command.size}, command))
            return true;
    return false;
}

static line_kind decode_any(line_decoder *decoder, cs_span line)
{
    scan_accept(&line, UTF8_BOM); /* from a file that is piped in */
    line = scan_trim_start(line);
    cs_span rest = line;
    if (line.size == 0)
        return LINE_BLANK;
    if (line.data[0] == '@')
        return decode_command(decoder, line);
    if (scan_accept(&rest, "_e{") || scan_accept(&rest, "_sc|"))
        return LINE_IGNORED;

    size_t colon = scan_for(line, ':');
    cs_span before_colon = {line.data, colon};
    size_t blank = scan_either(before_colon, ' ', '\t');
    if (colon < line.size && (blank == colon || scan_for(before_colon, ',') < blank))
        return decode_statsd(decoder, line, colon);
    decoder->sketch = scan_take(&rest, blank);
    if (scan_trim(rest).size > 0)
        return name_check(decoder->sketch, &decoder->error) == CS_OK ? decode_plain(decoder, rest)
                                                                     : LINE_BAD;
    if (cs_span_is(decoder->sketch, "SYNC"))
        return LINE_SYNC;
    /* Not quoted: a lone word may be a token on a line of its own. */
    return line_fail(decoder, "a single word; expected SKETCH KEY [DELTA] or a StatsD line");
}

line_kind line_decode(line_decoder *decoder, cs_span line)
{
    if (line.size > 0 && line.data[line.size - 1] == '\r')
        line.size--;
    decoder->delta = 1;
    decoder->ambiguous = decoder->timed = false;
    line_kind kind = decode_any(decoder, line);
    /* Messages quote the text at fault, which here could be a token. */
    if (kind == LINE_BAD && mentions_auth(line))
        return line_fail(decoder, "expected @AUTH TOKEN on a line of its own");
    return kind;
}

const cs_error *line_explain_ambiguity(line_decoder *decoder)
{
    cs_error_set(&decoder->error, CS_INVALID,
                 "a StatsD name cannot hold a space (use a tab if this is meant): counted the key "
                 "\"%s\" in sketch %s",
                 CS_SHOW(decoder->key), CS_SHOW(decoder->sketch));
    return &decoder->error;
}
