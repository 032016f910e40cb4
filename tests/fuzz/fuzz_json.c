/* Whatever json_parse accepts can be walked, and each item met on the way is itself valid JSON. */
#include "common/base/text.h"
#include "proto/text/json.h"

#include <stdlib.h>

enum {
    DEPTH = 16
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_conversions(json_value value)
{
    char *out = malloc(value.text.size);
    cs_span text = {out, json_unescape(value, out, value.text.size)};
    if (text.size > value.text.size || !cs_utf8_valid(text) ||
        json_string_equal(value, text) != (value.type == JSON_STRING))
        abort();
    uint64_t integer;
    double number;
    if (json_to_double(value, &number) && json_to_u64(value, &integer) && number != (double)integer)
        abort();
    size_t size;
    if (json_to_bytes(value, out, value.text.size / 2, &size) && size > value.text.size / 2)
        abort();
    free(out);
}

static void walk(json_value value) /* NOLINT(misc-no-recursion): at most DEPTH deep */
{
    json_value again;
    if (json_parse(value.text, DEPTH, &again, NULL) != CS_OK || again.type != value.type ||
        again.text.size != value.text.size)
        abort();
    check_conversions(value);
    json_value item;
    for (json_cursor at = json_enter(value); json_next_element(&at, &item);)
        walk(item);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_value root;
    cs_error error;
    if (json_parse((cs_span){(const char *)data, size}, DEPTH, &root, &error) == CS_OK)
        walk(root);
    return 0;
}
