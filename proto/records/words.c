/* Prose: each run of letters is a key. */
#include "common/base/text.h"
#include "proto/records/formats.h"
#include "proto/text/scan.h"
#include "proto/text/utf8.h"

#include <wctype.h>

/* A row of prose ends at any space, so that its lines may be of any length. */
static size_t scan_to_space(rows *in, cs_span text)
{
    (void)in;
    size_t at = 0;
    while (at < text.size && (uint8_t)text.data[at] > ' ')
        at++;
    return at;
}

/* Takes one character, or one byte that is none. An accent counts if it follows a letter. */
static bool take_letter(rows *in, cs_span *rest, bool in_word)
{
    uint8_t byte = (uint8_t)rest->data[0];
    if (byte < 0x80) {
        scan_take(rest, 1);
        return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
    }
    size_t size = cs_utf8_char_size(*rest);
    cs_span character = scan_take(rest, CS_MAX(size, 1));
    if (size == 0) {
        report_unless_utf8(in->to, character);
        return false;
    }
    locale_t unicode = in->out->unicode;
    wint_t code = utf8_decode(character);
    return iswalpha_l(code, unicode) ||
           (in_word && iswctype_l(code, wctype_l("combining", unicode), unicode));
}

static void read_words(rows *in, cs_span rest)
{
    while (rest.size > 0 && report_ok(in->to)) {
        cs_span word = {rest.data, 0};
        while (rest.size > 0 && take_letter(in, &rest, word.size > 0))
            word.size = (size_t)(rest.data - word.data);
        if (word.size > 0)
            emit_key(in->out, word, emit_unit(in->out));
    }
}

const row_format format_words = {.scan = scan_to_space, .read = read_words};
