#include "server/api/exposition.h"

#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>

static void begin_family(exposition *page, const char *name, const char *type, const char *help)
{
    page->family = name;
    cs_buf_printf(page->out, "# HELP sketchd_%s %s\n# TYPE sketchd_%s %s\n", name, help, name,
                  type);
}

void expose_family(exposition *page, const char *name, const char *help)
{
    const char *unit = strrchr(name, '_');
    begin_family(page, name, unit && strcmp(unit, "_total") == 0 ? "counter" : "gauge", help);
}

static void begin_sample(exposition *page, const char *suffix, const char *label_text)
{
    bool any = label_text[0];
    cs_buf_printf(page->out, "sketchd_%s%s%s%s%s ", page->family, suffix, any ? "{" : "",
                  label_text, any ? "}" : "");
}

static void put_count(exposition *page, const char *suffix, const char *label_text, uint64_t value)
{
    begin_sample(page, suffix, label_text);
    cs_buf_printf(page->out, "%" PRIu64 "\n", value);
}

static void put_real(exposition *page, const char *suffix, const char *label_text, double value)
{
    begin_sample(page, suffix, label_text);
    cs_buf_printf(page->out, "%.15g\n", value);
}

void expose_count(exposition *page, const char *label_text, uint64_t value)
{
    put_count(page, "", label_text, value);
}

void expose_real(exposition *page, const char *label_text, double value)
{
    put_real(page, "", label_text, value);
}

void expose_single(exposition *page, const char *name, const char *help, uint64_t value)
{
    expose_family(page, name, help);
    expose_count(page, "", value);
}

void expose_histogram(exposition *page, const char *name, const char *help, const histogram *times)
{
    begin_family(page, name, "histogram", help);
    uint64_t below = 0;
    for (size_t i = 0; i < times->bucket_count; i++) {
        char edge[32];
        snprintf(edge, sizeof edge, "%g", (double)times->edges_us[i] / 1e6);
        below += times->counts[i];
        put_count(page, "_bucket", LABEL("le", edge), below);
    }
    put_count(page, "_bucket", LABEL("le", "+Inf"), times->count);
    put_real(page, "_sum", "", (double)times->sum_us / 1e6);
    put_count(page, "_count", "", times->count);
}

bool labels_add_bytes(labels *set, const char *name, cs_span value)
{
    char shown[304];
    char quoted[2 * sizeof shown];
    char *end = quoted;
    for (const char *at = cs_escape(shown, sizeof shown, value); *at; at++) {
        if (*at == '"' || *at == '\\')
            *end++ = '\\';
        *end++ = *at;
    }
    size_t used = strlen(set->text);
    snprintf(set->text + used, sizeof set->text - used, "%s%s=\"%.*s\"", used ? "," : "", name,
             (int)(end - quoted), quoted);
    return cs_span_is(value, shown);
}

const char *labels_add(labels *set, const char *name, const char *value)
{
    labels_add_bytes(set, name, cs_span_of(value));
    return set->text;
}
